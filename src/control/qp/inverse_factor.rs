//! The inverse of a positive definite M, as M⁻¹ = TᵀT with T lower triangular.
//!
//! M gains or loses a row and its column in O(n²), without allocating. T is the inverse of M's Cholesky factor. With it
//! a solve is two products, whose rows do not wait for each other as those of a substitution do.

use std::hint::black_box;

use super::kernels::{Block, LANES, PaddedVector};

/// Rows that a solve takes in one pass. It divides `LANES`, so they are equally long.
const GROUP: usize = 4;

#[derive(Clone, Debug)]
pub struct InverseFactor {
    size: usize,
    /// Row i of T has i + 1 entries, and zeros after them.
    rows: Vec<PaddedVector>,
    /// The row that the last removal dropped: its entry in the dropped column, and the others.
    pivot: f64,
    gathered: PaddedVector,
}

impl InverseFactor {
    pub fn new(capacity: usize) -> Self {
        let rows = (1..=capacity).map(PaddedVector::zeros).collect();
        Self { size: 0, rows, pivot: 0.0, gathered: PaddedVector::zeros(capacity) }
    }

    pub fn clear(&mut self) {
        self.size = 0;
    }

    /// Sets `out` to M⁻¹x, and returns xᵀM⁻¹x. Entries of x past M's size do not count, but must be finite.
    #[inline(always)]
    pub fn solve(&self, x: &PaddedVector, out: &mut PaddedVector) -> f64 {
        out.clear();
        let (groups, rest) = self.rows[..self.size].as_chunks::<GROUP>();
        let mut squares = 0.0;
        for group in groups {
            add_projections(group, x, out, &mut squares);
        }
        for row in rest {
            add_projections(std::array::from_ref(row), x, out, &mut squares);
        }
        squares
    }

    /// Gives M a new last column c. `solved` is M⁻¹c from before, and `complement` the positive Schur complement.
    #[inline(always)]
    pub fn push(&mut self, solved: &PaddedVector, complement: f64) {
        let scale = 1.0 / complement.sqrt();
        let row = &mut self.rows[self.size];
        for (block, solved) in row.0.iter_mut().zip(&solved.0) {
            block.0 = solved.0.map(|entry| -scale * entry);
        }
        row[self.size] = scale;
        self.size += 1;
    }

    /// Deletes a row and its column from M. Givens rotations gather that column of T in one row, which is then dropped.
    #[inline(always)]
    pub fn remove(&mut self, index: usize) {
        let gathered = &mut self.gathered;
        gathered.clear();
        gathered.0[..=index / LANES].copy_from_slice(&self.rows[index].0);
        let mut length = std::mem::take(&mut gathered[index]);
        let mut squares = length * length;
        for next in index + 1..self.size {
            let (above, below) = self.rows.split_at_mut(next);
            let (row, new) = (&below[0], &mut above[next - 1]);
            squares += row[index] * row[index];
            let per_length = 1.0 / squares.sqrt();
            let (cos, sin) = (length * per_length, row[index] * per_length);
            length = squares.sqrt();
            for (block, (gathered, new)) in gathered.0.iter_mut().zip(&mut new.0).enumerate() {
                let (first, second) = (gathered.0, block_without(row, index, block));
                gathered.0 = std::array::from_fn(|lane| cos * first[lane] + sin * second[lane]);
                new.0 = std::array::from_fn(|lane| cos * second[lane] - sin * first[lane]);
            }
        }
        self.pivot = length;
        self.size -= 1;
    }

    /// Follows [`Self::remove`] in a solution M⁻¹x from before it. Returns by how much xᵀM⁻¹x has fallen.
    #[inline(always)]
    pub fn follow_removal(&self, index: usize, solution: &mut PaddedVector) -> f64 {
        // The dropped row g of T gave M⁻¹ the term g gᵀ.
        let projection = solution[index] / self.pivot;
        solution.remove(index, self.size + 1);
        for (solution, gathered) in solution.0.iter_mut().zip(&self.gathered.0) {
            solution.add_scaled(-projection, gathered);
        }
        projection * projection
    }
}

/// For each of some equally long `rows` t, adds (tᵀx) t to `out` and (tᵀx)² to `squares`.
#[inline(always)]
fn add_projections<const ROWS: usize>(
    rows: &[PaddedVector; ROWS],
    x: &PaddedVector,
    out: &mut PaddedVector,
    squares: &mut f64,
) {
    let blocks = rows[0].0.len();
    let (rows, x, out) = (rows.each_ref().map(|row| &row.0[..blocks]), &x.0[..blocks], &mut out.0[..blocks]);
    let mut sums = [Block::default(); ROWS];
    for block in 0..blocks {
        for row in 0..ROWS {
            sums[row].add_product(&rows[row][block], &x[block]);
        }
    }
    // Left alone, the compiler vectorises across the rows here and across the blocks below, which takes shuffles.
    let projections = black_box(sums).map(Block::sum);
    for projection in projections {
        *squares += projection * projection;
    }
    for block in 0..blocks {
        let mut sum = out[block];
        for row in 0..ROWS {
            sum.add_scaled(projections[row], &rows[row][block]);
        }
        out[block] = sum;
        black_box(());
    }
}

/// One block of the `row`, once that has closed up over its entry at `skipped`.
#[inline(always)]
fn block_without(row: &PaddedVector, skipped: usize, block: usize) -> [f64; LANES] {
    let kept = row.0[block].0;
    let [_, b, c, d, e, f, g, h] = kept;
    let moved = [b, c, d, e, f, g, h, row.0.get(block + 1).map_or(0.0, |next| next.0[0])];
    std::array::from_fn(|lane| if block * LANES + lane < skipped { kept[lane] } else { moved[lane] })
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn solves_after_any_row_has_gone() {
        const SIZE: usize = 19;
        let whole = DMatrix::from_fn(SIZE, SIZE, |row, column| 0.8_f64.powi(row.abs_diff(column) as i32));
        let padded = |entries: &[f64]| {
            let mut vector = PaddedVector::zeros(SIZE);
            entries.iter().enumerate().for_each(|(index, entry)| vector[index] = *entry);
            vector
        };
        let (mut built, mut solved) = (InverseFactor::new(SIZE), PaddedVector::zeros(SIZE));
        for column in whole.column_iter() {
            let complement = 1.0 - built.solve(&padded(column.as_slice()), &mut solved);
            built.push(&solved, complement);
        }
        let x = DVector::from_fn(SIZE - 1, |row, _| (row as f64).sin());
        for gone in 0..SIZE {
            let mut factor = built.clone();
            let mut followed = PaddedVector::zeros(SIZE);
            factor.solve(&padded(x.clone().insert_row(gone, 0.7).as_slice()), &mut followed);
            factor.remove(gone);
            factor.follow_removal(gone, &mut followed);
            factor.solve(&padded(x.as_slice()), &mut solved);
            let expected = whole.clone().remove_row(gone).remove_column(gone).try_inverse().unwrap() * &x;
            for found in [&solved, &followed] {
                assert!((0..SIZE - 1).all(|row| (found[row] - expected[row]).abs() < 1e-12), "without row {gone}");
            }
        }
    }
}
