//! `preview`: offset-free MPC whose targets move with the reference, which starts from the present rather than the
//! late measurement, models relaxation, and follows the floor pressure p̄ with a bank of models factored in advance.

use std::sync::Arc;

use nalgebra::{Matrix4, Vector4};

use super::condensed::{AxisProblem, Horizon, Problem, Stage};
use super::delay_observer::{DelayEstimate, DelayFilter};
use super::qp::Snapshot;
use super::settings::{ControlSettings, ObserverWeights};
use super::{Controller, Diagnostics, Observation};
use crate::arm::{Angles, AxisModel, Differences, ModelSettings, RefinedAxis, discretise};
use crate::error::{Result, invalid};

/// Bar between the bank's models. The step in stiffness from one to the next is about 1 %.
const FLOOR_SPACING: f64 = 0.02;

/// Everything that depends on p̄.
#[derive(Debug)]
struct OperatingPoint {
    floor: f64,
    /// The input's delay in steps. The estimate runs this far ahead, so the set points must too.
    lead: f64,
    models: [RefinedAxis; 2],
    /// E of each axis.
    drifts: [Matrix4<f64>; 2],
    filters: [DelayFilter; 2],
    problem: Arc<Problem>,
}

impl OperatingPoint {
    fn new(floor: f64, model: &ModelSettings, weights: &ObserverWeights, settings: &ControlSettings) -> Result<Self> {
        let mut models = model.refined_at(floor);
        if !settings.preview.relaxation {
            models.iter_mut().for_each(|axis| axis.relaxing_share = 0.0);
        }
        let delays =
            [model.delay_ms, model.input_delay_ms].map(|ms| if settings.preview.delay { ms / 1e3 } else { 0.0 });
        let filters =
            models.each_ref().map(|axis| DelayFilter::new(axis, &weights.variances, delays, settings.period()));
        let [Some(alpha), Some(beta)] = filters else {
            return Err(invalid!(
                "model.refined: the disturbance is undetectable with weights.preview.variances; \
                 identify the model again, or change the variances"
            ));
        };
        let discrete = models.each_ref().map(|axis| {
            let (a, b) = axis.dynamics();
            let (a, e) = discretise(&a, settings.period());
            (a, e * b, e)
        });
        let axes = discrete.map(|(a, b, _)| AxisProblem::new(a, b, &weights.cost, 0.0));
        let problem = Problem::new(axes, settings.horizon, "weights.preview")?;
        let lead = delays[1] / settings.period();
        Ok(Self { floor, lead, models, drifts: discrete.map(|(_, _, e)| e), filters: [alpha, beta], problem })
    }
}

#[derive(Clone, Debug)]
pub struct PreviewMpc {
    bank: Arc<[OperatingPoint]>,
    moving_targets: bool,
    estimates: [DelayEstimate; 2],
    started: bool,
    horizon: Horizon,
}

impl PreviewMpc {
    /// `floors` is the lowest and the highest p̄ that the run may command.
    pub fn new(
        model: &ModelSettings,
        weights: &ObserverWeights,
        settings: &ControlSettings,
        floors: [f64; 2],
    ) -> Result<Self> {
        let [lowest, highest] = if settings.preview.scheduling { floors } else { [settings.floor_bar; 2] };
        let intervals = ((highest - lowest) / FLOOR_SPACING).ceil() as usize;
        let bank = (0..=intervals)
            .map(|index| lowest + (highest - lowest) * index as f64 / intervals.max(1) as f64)
            .map(|floor| OperatingPoint::new(floor, model, weights, settings))
            .collect::<Result<Arc<[_]>>>()?;
        Ok(Self {
            moving_targets: settings.preview.moving_targets,
            estimates: bank[0].filters.each_ref().map(DelayEstimate::new),
            started: false,
            horizon: Horizon::new(Arc::clone(&bank[0].problem), settings),
            bank,
        })
    }
}

/// Inverts the model along the reference: the Δp that gives its acceleration, and the input that gives that Δp.
fn fill_targets(
    stages: &mut [[Stage; 2]],
    point: &OperatingPoint,
    estimates: &[DelayEstimate; 2],
    observation: &Observation,
    moving: bool,
) {
    // With a frequency of zero every derivative vanishes, which leaves the paper's standstills.
    let frequency = if moving { 1.0 / observation.period } else { 0.0 };
    for (axis, model) in point.models.iter().enumerate() {
        let AxisModel { k, d, h, tau, c } = model.linear;
        let (per_h, creep) = (1.0 / h, 1.0 - (-observation.period / model.relaxation_s).exp());
        let [torque, inflow] = estimates[axis].disturbance();
        let drift = point.drifts[axis] * Vector4::new(0.0, torque, inflow, 0.0);
        let mut relaxed = estimates[axis].state()[3];
        let (skipped, share) = (point.lead as usize, point.lead.fract());
        let set_point = |index: usize| {
            let [from, to] = [0, 1].map(|step| observation.set_point(skipped + index + step)[axis]);
            from + share * (to - from)
        };
        let mut angle = set_point(0);
        let mut slope_before = (set_point(1) - angle) * frequency;
        for (index, stage) in stages.iter_mut().enumerate() {
            let next = set_point(index + 1);
            let slope = (next - angle) * frequency;
            let (rate, acceleration) = ((slope + slope_before) / 2.0, (slope - slope_before) * frequency);
            let pressure = (acceleration + d * rate + k * (angle - model.relaxing_share * relaxed) - torque) * per_h;
            let input = pressure - tau * (c * slope + inflow);
            stage[axis] = Stage { state: Vector4::new(angle, rate, pressure, relaxed), input, drift };
            relaxed += creep * (angle - relaxed);
            (angle, slope_before) = (next, slope);
        }
        // The pressure loop lags: to gain Δ within one period, its set point must lead by Δ/(1 − e^{−T/τ}).
        let lead = f64::from(moving) / (1.0 - (-observation.period / tau).exp());
        for index in 1..stages.len() {
            let rise = stages[index][axis].state[2] - stages[index - 1][axis].state[2];
            stages[index - 1][axis].input += lead * rise;
        }
    }
}

impl Controller for PreviewMpc {
    fn step(&mut self, observation: &Observation) -> Differences {
        let below = self.bank.partition_point(|point| point.floor + FLOOR_SPACING / 2.0 < observation.hexagon.floor);
        let point = &self.bank[below.min(self.bank.len() - 1)];
        let measured = observation.state.and_then(|state| state.axes());
        for (axis, estimate) in self.estimates.iter_mut().enumerate() {
            let filter = &point.filters[axis];
            estimate.predict(filter, observation.previous_input.to_array()[axis]);
            match measured {
                Some(measured) if self.started => estimate.correct(filter, &measured[axis]),
                Some(measured) => estimate.start(filter, &measured[axis]),
                None => {}
            }
        }
        self.started |= measured.is_some();
        fill_targets(&mut self.horizon.stages, point, &self.estimates, observation, self.moving_targets);
        self.horizon.start = self.estimates.each_ref().map(DelayEstimate::state);
        self.horizon.switch_to(&point.problem);
        self.horizon.optimise(observation)
    }

    fn diagnostics(&self) -> Diagnostics {
        let disturbance = self.estimates.each_ref().map(|estimate| estimate.disturbance()[0]);
        Diagnostics { disturbance, fell_back: self.horizon.fell_back }
    }

    fn predicted_path(&self) -> Vec<Angles> {
        self.horizon.predicted_path()
    }

    fn last_problem(&self) -> Option<Snapshot> {
        Some(self.horizon.snapshot())
    }
}
