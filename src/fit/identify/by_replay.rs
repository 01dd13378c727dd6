//! The paper's model of an axis from its simulation error, for logs that the regression would get wrong.
//!
//! The regression's answer depends on the input, on feedback and on the sample rate. The refined model's hardly does.
//! So that one is fitted to the log, and the regression is then done on its exact answer to sines.

use nalgebra::{Complex, DMatrix, DVector, SMatrix, SVector};

use super::dynamics::{Delays, Dynamics};
use super::estimate::{Estimate, Estimates};
use super::outcome::Structure;
use super::refine::{Objective, Solution};
use crate::arm::AxisModel;

const NUDGE: f64 = 1e-5;
/// If k can change by a quarter, with the rest refitted, and the replay by less than this share, k is not pinned.
const LEAST_EFFECT: f64 = 0.025;

/// Least squares on complex equations `terms · x = target`, for real x.
fn solve<const N: usize>(equations: impl Iterator<Item = ([Complex<f64>; N], Complex<f64>)>) -> SVector<f64, N> {
    let (mut gram, mut moments) = (SMatrix::<f64, N, N>::zeros(), SVector::<f64, N>::zeros());
    for (terms, target) in equations {
        gram += SMatrix::from_fn(|row, column| (terms[row].conj() * terms[column]).re);
        moments += SVector::from_fn(|row, _| (terms[row].conj() * target).re);
    }
    gram.cholesky().map_or(SVector::repeat(f64::NAN), |factor| factor.solve(&moments))
}

/// The steady answer to one sine, as complex amplitudes.
struct Response {
    /// jω.
    s: Complex<f64>,
    input: Complex<f64>,
    pressure: Complex<f64>,
    angle: Complex<f64>,
}

/// What the regression finds on sines from ¼ to 1¾ times the resonance, with these delays in the data.
fn regress_on_sines(dynamics: &Dynamics, delays: Delays) -> AxisModel {
    let AxisModel { k, d, h, tau, c } = dynamics.axis.linear;
    let response = |quarters: u32| {
        let s = Complex::new(0.0, k.sqrt() * f64::from(quarters) / 4.0);
        let stiffness = k * (1.0 - dynamics.axis.relaxing_share / (1.0 + s * dynamics.axis.relaxation_s));
        let angle_per_bar = h / (s * s + d * s + stiffness);
        let late = |delay: f64| Complex::new((s.im * delay).cos(), -(s.im * delay).sin());
        let pressure = late(delays.input) / (1.0 + tau * s * (1.0 - c * angle_per_bar));
        // As in the rig's excitation, the input is cut back where the arm resonates.
        let input = Complex::from((1.5 * k / h).min(1.0 / (pressure * angle_per_bar).norm_sqr().sqrt()));
        Response {
            s,
            input,
            pressure: input * pressure,
            angle: input * pressure * angle_per_bar * late(delays.sensing),
        }
    };
    let responses = || (1..=7).map(response);
    let arm = solve(responses().map(|at| ([-at.angle, -at.s * at.angle, at.pressure], at.s * at.s * at.angle)));
    let valve = solve(responses().map(|at| ([at.input - at.pressure, at.s * at.angle], at.s * at.pressure)));
    AxisModel { k: arm[0], d: arm[1], h: arm[2], tau: 1.0 / valve[0], c: valve[1] }
}

/// The paper's model has no delay of its own, and does best if it absorbs a short one, as the regression's does.
fn papers_model(dynamics: &Dynamics, absorbed: Delays) -> AxisModel {
    let (late, prompt) =
        (regress_on_sines(dynamics, absorbed), regress_on_sines(dynamics, Delays { sensing: 0.0, ..absorbed }));
    let is_near = (late.k / prompt.k - 1.0).abs() < 0.2 && (late.h / prompt.h - 1.0).abs() < 0.2;
    let is_legal = |model: &AxisModel| garde::Validate::validate(&AxisModel { d: model.d.abs(), ..*model }).is_ok();
    Some(if is_near { late } else { prompt }).filter(is_legal).unwrap_or(dynamics.axis.linear)
}

/// The slopes of `values` by each parameter at `point`, a column for each.
fn slopes(point: &[f64], values: impl Fn(&[f64]) -> Vec<f64>) -> DMatrix<f64> {
    let here = DVector::from_vec(values(point));
    let slope = |index: usize| {
        let mut nudged = point.to_vec();
        nudged[index] += NUDGE;
        (DVector::from_vec(values(&nudged)) - &here) / NUDGE
    };
    DMatrix::from_columns(&(0..point.len()).map(slope).collect::<Vec<_>>())
}

/// Whether other values of k, with the rest refitted, replay clearly otherwise. A model's own faults repeat in every
/// block, so the scatter alone can make a loose k look sharp.
pub fn pins_stiffness(objective: &Objective, Solution { space, point, .. }: &Solution) -> bool {
    let jacobian = slopes(point, |point| objective.errors(space, point));
    let by_k = slopes(point, |point| vec![papers_model(&space.model_at(point), Delays::default()).k.ln()]).transpose();
    let looseness =
        jacobian.tr_mul(&jacobian).cholesky().map_or(f64::INFINITY, |factor| by_k.dot(&factor.solve(&by_k)));
    0.25 / (looseness * objective.motion).sqrt() >= LEAST_EFFECT
}

/// The paper's model. Standard errors come from leaving out one block at a time, each by one Gauss-Newton step.
pub fn estimates(structure: Structure, objective: &Objective, solution: &Solution, absorbed: Delays) -> Estimates {
    let Solution { space, point, model, .. } = solution;
    let papers = |point: &[f64]| {
        let model = space.model_at(point);
        let linear = model.axis.linear;
        // A slow arm has no resonance to regress around, and its lasting gain matters most.
        let slow = AxisModel { h: model.static_gain() * linear.k, ..linear };
        if structure == Structure::Slow { slow } else { papers_model(&model, absorbed) }.to_array().to_vec()
    };
    let (values, effects) = (papers(point), slopes(point, papers));
    let jacobian = slopes(point, |point| objective.errors(space, point));
    let gram = jacobian.tr_mul(&jacobian);
    let (errors, blocks) = objective.grouped_errors(model);
    let mut variances = DVector::zeros(values.len());
    for block in &blocks {
        let (own, errors) = (jacobian.rows_range(block.clone()), DVector::from_column_slice(&errors[block.clone()]));
        let step = (&gram - own.tr_mul(&own)).cholesky().map(|rest| rest.solve(&own.tr_mul(&errors)));
        let change = step.map_or(DVector::repeat(values.len(), f64::INFINITY), |step| &effects * step);
        variances += change.component_mul(&change) * (1.0 - 1.0 / blocks.len() as f64);
    }
    let estimate =
        |index: usize| Estimate { value: values[index], standard_error: variances[index].sqrt(), doubt: None };
    Estimates::from_array(std::array::from_fn(estimate))
}
