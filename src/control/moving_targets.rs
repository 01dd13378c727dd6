//! The targets of `preview`: the model inverted along the reference.
//!
//! The input that follows a reference exactly needs its third derivative, which is an impulse at each corner of a ramp.
//! So the reference is smoothed before it is differentiated, which takes its last few values too.

use multiversion::multiversion;
use nalgebra::{Matrix4, Vector4};

use super::Observation;
use super::condensed::Stage;
use super::delay_observer::DelayEstimate;
use super::settings::ControlSettings;
use crate::arm::{AxisModel, RefinedAxis};

/// Steps that the smoothing reaches to either side.
const REACH: usize = 5;
const TAPS: usize = 2 * REACH + 1;
/// Points that are smoothed together.
const BLOCK: usize = 4;
/// Set points needed before the present: the smoothing's reach, and one more for a central difference.
const PAST: usize = REACH + 1;

#[derive(Clone, Debug)]
pub struct MovingTargets {
    /// Without it every derivative vanishes, which leaves the paper's standstills.
    is_moving: bool,
    period: f64,
    kernel: [f64; TAPS],
    /// The set points of the last steps, oldest first.
    past: Option<[[f64; 2]; PAST]>,
    /// From stage −`PAST` on.
    reference: Vec<[f64; 2]>,
    /// From stage −1 to stage N + 1 at least.
    smooth: Vec<[f64; 2]>,
}

impl MovingTargets {
    pub fn new(settings: &ControlSettings) -> Self {
        let is_moving = settings.preview.moving_targets;
        let deviation = f64::from(is_moving) * settings.preview.smoothing_ms / settings.period_ms;
        let bell: [f64; _] = std::array::from_fn(|tap| match tap.abs_diff(REACH) {
            0 => 1.0,
            steps => (-0.5 * (steps as f64 / deviation).powi(2)).exp(),
        });
        let smoothed = (settings.horizon + 3).next_multiple_of(BLOCK);
        Self {
            is_moving,
            period: settings.period(),
            kernel: bell.map(|weight| weight / bell.iter().sum::<f64>()),
            past: None,
            reference: vec![[0.0; 2]; smoothed + 2 * REACH],
            smooth: vec![[0.0; 2]; smoothed],
        }
    }

    /// Takes in this step's set points, and reads them `lead` steps ahead.
    pub fn follow(&mut self, observation: &Observation, lead: f64) {
        let past = self.past.get_or_insert([observation.set_point(0); PAST]);
        let at = |index: usize| past.get(index).copied().unwrap_or_else(|| observation.set_point(index - PAST));
        let (skipped, share) = (lead as usize, lead.fract());
        let mut from = at(skipped);
        for (index, point) in self.reference.iter_mut().enumerate() {
            let to = at(skipped + index + 1);
            (*point, from) = ([0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis])), to);
        }
        past.rotate_left(1);
        past[PAST - 1] = observation.set_point(0);
        convolve(&self.kernel, &self.reference, &mut self.smooth);
    }

    /// Fills one axis with the Δp that gives the reference's acceleration, and the input that gives that Δp.
    /// `drift` is the model's E.
    pub fn fill(
        &self,
        stages: &mut [[Stage; 2]],
        axis: usize,
        (model, drift): (&RefinedAxis, &Matrix4<f64>),
        estimate: &DelayEstimate,
    ) {
        let AxisModel { k, d, h, tau, c } = model.linear;
        let (mut relaxed, [torque, inflow]) = (estimate.state()[3], estimate.disturbance());
        let drift = drift * Vector4::new(0.0, torque, inflow, 0.0);
        let frequency = f64::from(self.is_moving) / self.period;
        let (per_h, creep) = (1.0 / h, 1.0 - (-self.period / model.relaxation_s).exp());
        // The pressure loop lags: to gain Δ within one period, its set point must lead by Δ/(1 − e^{−T/τ}).
        let lead = f64::from(self.is_moving) / (1.0 - (-self.period / tau).exp());
        let points = self.smooth.array_windows().zip(&self.reference[PAST..]);
        for (stage, ([before, here, after], set_point)) in stages.iter_mut().zip(points) {
            let (angle, slope) = (here[axis], (after[axis] - here[axis]) * frequency);
            let acceleration = (slope - (angle - before[axis]) * frequency) * frequency;
            let rate = slope - acceleration * self.period / 2.0;
            let pressure = (acceleration + d * rate + k * (angle - model.relaxing_share * relaxed) - torque) * per_h;
            let state = Vector4::new(set_point[axis], rate, pressure, relaxed);
            stage[axis] = Stage { state, input: pressure - tau * (c * slope + inflow), drift };
            relaxed += creep * (angle - relaxed);
        }
        for index in 1..stages.len() {
            let rise = stages[index][axis].state[2] - stages[index - 1][axis].state[2];
            stages[index - 1][axis].input += lead * rise;
        }
    }
}

/// Block by block, so that the sums stay in vector registers.
#[multiversion(targets("x86_64+avx2"))]
fn convolve(kernel: &[f64; TAPS], points: &[[f64; 2]], smooth: &mut [[f64; 2]]) {
    for (index, block) in smooth.as_chunks_mut::<BLOCK>().0.iter_mut().enumerate() {
        let (window, mut sums) = (&points[BLOCK * index..][..BLOCK + TAPS - 1], [[0.0; 2]; BLOCK]);
        for (tap, weight) in kernel.iter().enumerate() {
            let pairs = sums.as_flattened_mut().iter_mut().zip(window[tap..].as_flattened());
            pairs.for_each(|(sum, value)| *sum += weight * value);
        }
        *block = sums;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::arm::{Angles, Differences, discretise};
    use crate::control::delay_observer::DelayFilter;
    use crate::testing::scenario;

    #[test]
    fn the_model_follows_its_targets_from_the_first_stage_on() {
        let scenario = scenario("ramp_steps_sines", &["control.preview.smoothing_ms=0"]);
        let settings = scenario.settings();
        let model = settings.model.refined_at(1.05)[0];
        let filter = DelayFilter::new(&model, &settings.weights.preview.variances, [0.0; 2], 0.02).unwrap();
        let (a, b) = model.dynamics();
        let (a, e) = discretise(&a, 0.02);
        let sine: Vec<Angles> = (0..80).map(|step| [0.25 * (0.3 * f64::from(step)).sin(), 0.0].into()).collect();
        let (mut targets, mut stages) = (MovingTargets::new(&settings.control), vec![[Stage::default(); 2]; 51]);
        for step in 0..16 {
            let hexagon = settings.control.hexagon();
            targets.follow(&Observation::new(None, &sine[step..], Differences::default(), hexagon, 0.02), 0.0);
        }
        targets.fill(&mut stages, 0, (&model, &e), &DelayEstimate::new(&filter));
        for [[now, _], [next, _]] in stages.array_windows() {
            let error = a * now.state + e * b * now.input - next.state;
            assert!(error[0].abs() < 1e-3 && error[1].abs() < 0.05 && error[2].abs() < 0.01, "{error}");
        }
    }
}
