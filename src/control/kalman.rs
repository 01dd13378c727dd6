//! The steady-state Kalman gain of x⁺ = A x + w, z = C x + v, with diagonal variances.

use nalgebra::{DMatrix, DVector};

/// Each doubling squares the horizon of the Riccati recursion; 2⁴⁰ steps without convergence mean none.
const MAX_DOUBLINGS: usize = 40;

/// The gain K of x̂ = x̂⁻ + K (z − C x̂⁻), or `None` if no gain makes the estimate converge.
pub fn steady_gain(a: &DMatrix<f64>, c: &DMatrix<f64>, process: &[f64], measurement: &[f64]) -> Option<DMatrix<f64>> {
    let noise = diagonal(measurement);
    let covariance = prior_covariance(a, c, &diagonal(process), &noise)?;
    let gain = &covariance * c.transpose() * (c * &covariance * c.transpose() + noise).try_inverse()?;
    is_stable(a - &gain * c * a).then_some(gain)
}

fn diagonal(entries: &[f64]) -> DMatrix<f64> {
    DMatrix::from_diagonal(&DVector::from_column_slice(entries))
}

/// Solves P = A P Aᵀ − A P Cᵀ (C P Cᵀ + R)⁻¹ C P Aᵀ + Q by structure-preserving doubling.
fn prior_covariance(a: &DMatrix<f64>, c: &DMatrix<f64>, q: &DMatrix<f64>, r: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let identity = DMatrix::identity(a.nrows(), a.nrows());
    let (mut power, mut information, mut covariance) =
        (a.transpose(), c.transpose() * r.clone().try_inverse()? * c, q.clone());
    for _ in 0..MAX_DOUBLINGS {
        let factors = (&identity + &information * &covariance).lu();
        let damped = factors.solve(&power)?;
        information += &power * factors.solve(&information)? * power.transpose();
        covariance += power.transpose() * &covariance * &damped;
        power *= damped;
        if power.norm() < 1e-12 {
            return Some(covariance);
        }
    }
    None
}

/// Whether the powers of `transition` vanish within 2³⁰ steps.
fn is_stable(mut transition: DMatrix<f64>) -> bool {
    for _ in 0..30 {
        transition = &transition * &transition;
    }
    transition.norm() < 1e-6
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_the_riccati_equation() {
        let a = DMatrix::from_row_slice(2, 2, &[1.0, 0.1, 0.0, 1.0]);
        let c = DMatrix::from_row_slice(1, 2, &[1.0, 0.0]);
        let (q, r) = (diagonal(&[1e-4, 1e-2]), diagonal(&[0.5]));
        let p = prior_covariance(&a, &c, &q, &r).unwrap();
        let corrected = &p - &p * c.transpose() * (&c * &p * c.transpose() + r).try_inverse().unwrap() * &c * &p;
        assert!((&a * corrected * a.transpose() + q - &p).norm() < 1e-12);
        assert!((&p - p.transpose()).norm() < 1e-12);
    }

    #[test]
    fn refuses_an_unseen_integrator() {
        let c = DMatrix::from_row_slice(1, 2, &[1.0, 0.0]);
        assert!(steady_gain(&DMatrix::identity(2, 2), &c, &[1.0, 1.0], &[1.0]).is_none());
    }
}
