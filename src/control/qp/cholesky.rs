//! A Cholesky factor M = LLᵀ that gains or loses one row and column in O(n²), without allocating.

use super::kernels::{dot, subtract_scaled};

#[derive(Clone, Debug)]
pub struct Cholesky {
    capacity: usize,
    size: usize,
    /// Row i of L starts at i · capacity.
    rows: Vec<f64>,
    /// 1/Lᵢᵢ, which keeps divisions out of the substitutions.
    reciprocals: Vec<f64>,
}

impl Cholesky {
    pub fn new(capacity: usize) -> Self {
        Self { capacity, size: 0, rows: vec![0.0; capacity * capacity], reciprocals: vec![0.0; capacity] }
    }

    pub fn size(&self) -> usize {
        self.size
    }

    /// Keeps the leading `size` rows and columns.
    pub fn truncate(&mut self, size: usize) {
        self.size = self.size.min(size);
    }

    #[inline(always)]
    fn left_of_diagonal(&self, row: usize) -> &[f64] {
        &self.rows[row * self.capacity..][..row]
    }

    /// x ← L⁻¹ x
    #[inline(always)]
    pub fn forward(&self, x: &mut [f64]) {
        for row in 0..self.size {
            x[row] = (x[row] - dot(self.left_of_diagonal(row), &x[..row])) * self.reciprocals[row];
        }
    }

    /// x ← L⁻ᵀ x
    #[inline(always)]
    pub fn backward(&self, x: &mut [f64]) {
        for row in (0..self.size).rev() {
            let solved = x[row] * self.reciprocals[row];
            x[row] = solved;
            subtract_scaled(&mut x[..row], solved, self.left_of_diagonal(row));
        }
    }

    /// Appends a row, given L⁻¹ times its column of M, and its positive Schur complement.
    #[inline(always)]
    pub fn push(&mut self, row: &[f64], complement: f64) {
        let start = self.size * self.capacity;
        self.rows[start..start + self.size].copy_from_slice(row);
        self.rows[start + self.size] = complement.sqrt();
        self.reciprocals[self.size] = 1.0 / complement.sqrt();
        self.size += 1;
    }

    /// Deletes a row and column of M, and restores the triangle with Givens rotations.
    #[inline(always)]
    pub fn remove(&mut self, index: usize) {
        let stride = self.capacity;
        self.size -= 1;
        for row in index..self.size {
            self.rows.copy_within((row + 1) * stride..(row + 1) * stride + row + 2, row * stride);
        }
        for column in index..self.size {
            let (diagonal, excess) = (self.rows[column * stride + column], self.rows[column * stride + column + 1]);
            let reciprocal = 1.0 / (diagonal * diagonal + excess * excess).sqrt();
            let (cos, sin) = (diagonal * reciprocal, excess * reciprocal);
            self.reciprocals[column] = reciprocal;
            for row in column..self.size {
                let pair = &mut self.rows[row * stride + column..][..2];
                (pair[0], pair[1]) = (cos * pair[0] + sin * pair[1], cos * pair[1] - sin * pair[0]);
            }
        }
    }
}
