//! `adaptive`: an MPC that needs only the identified model. Each step has five parts:
//!
//! 1. The [`Plan`] follows the set points on the model, and cancels the effects that have been learned.
//! 2. The [`Observer`] estimates how far the arm is off that plan.
//! 3. The [`Learner`] improves the effects' sizes and the cameras' delay.
//! 4. An offset-free MPC steers the arm back to the plan, within the input constraints. [`Design`] chooses
//!    its weights.
//! 5. [`Protection`] backs that feedback off if it oscillates, and [`Contact`] suspends it while the arm is held.
//!
//! All of it works on the bend instead of α and β, since the arm's dynamics are then alike in every direction.

mod band_pass;
mod change_detection;
mod contact;
mod design;
mod effects;
mod history;
mod innovation;
mod learner;
mod observer;
mod plan;
mod protection;
mod steady_state;
#[cfg(test)]
mod tests;
mod watchdog;

use garde::Validate;
use nalgebra::Matrix2x3;
use serde::{Deserialize, Serialize};

use super::condensed::Problem;
use super::horizon::Horizon;
use super::law::Law;
use super::qp::Snapshot;
use super::recipe::{Knowledge, Recipe};
use super::settings::Terminal;
use super::state_space::STATES;
use super::timing::Timing;
use super::{Controller, Diagnostics, Observation};
use crate::arm::{Angles, Differences, MAX_DELAY_MS, SAMPLE_TIME, State};
use crate::error::{Result, ensure, invalid};
use contact::{Contact, Evidence};
use design::{Design, Specification};
use effects::{Arm, Pair};
use learner::Learner;
use observer::Observer;
use plan::Plan;
use protection::Protection;
use steady_state::{DiscreteModel, SteadyStateTargets};
use watchdog::Watchdog;

/// By how much the learned delay may exceed the identified one, in s.
const DELAY_REACH: f64 = 0.08;
/// The time that the design takes grows with the cube of the steps for which readings wait in the observer's queues.
const MAX_STEPS_LATE: f64 = 25.0;
/// Pressure beyond what bends the arm by so many rad is of no use, and does not make changes of input any cheaper.
const FURTHEST_BEND: f64 = 1.5;
/// The arm counts as seen for so many of the cameras' intervals after a frame.
const SEEN_FRAMES: f64 = 1.5;

/// A specification that means the same on every arm. `docs/adaptive.md` explains each key.
#[derive(Debug, Serialize, Deserialize, Validate)]
#[serde(deny_unknown_fields)]
pub struct Adaptive {
    #[garde(range(min = 1e-4, max = 1e3))]
    effort: f64,
    #[garde(range(min = 1.0, max = 10.0))]
    gain_margin: f64,
    #[garde(range(min = 0.0, max = 200.0))]
    delay_margin_ms: f64,
    #[garde(skip)]
    learning: bool,
    #[serde(default)]
    #[garde(range(min = 0.0, max = MAX_DELAY_MS))]
    tube_delay_ms: f64,
    #[serde(default = "is_protected_by_default")]
    #[garde(skip)]
    protection: bool,
}

fn is_protected_by_default() -> bool {
    Adaptive::default().protection
}

impl Default for Adaptive {
    fn default() -> Self {
        Self {
            effort: 1.0,
            gain_margin: 1.8,
            delay_margin_ms: 20.0,
            learning: true,
            tube_delay_ms: 0.0,
            protection: true,
        }
    }
}

#[derive(Clone, Debug)]
pub struct AdaptiveMpc {
    plan: Plan,
    observer: Observer,
    learner: Learner,
    protection: Protection,
    contact: Contact,
    /// Whether those two are at work.
    is_protected: bool,
    horizon: Horizon<STATES>,
    /// The seconds of the learned delay that are the tubes', and not the cameras'.
    in_tubes: f64,
    started: bool,
    /// Seconds for which the arm still counts as seen without a new frame.
    seen_for: f64,
}

impl Adaptive {
    fn specifications(&self, Knowledge { model, control, floors }: &Knowledge) -> Result<[Specification; 2]> {
        let timing = Timing::new(model, control.period());
        ensure!(
            timing.sensing - timing.shortest_sensing() + timing.frame / 2.0
                <= MAX_STEPS_LATE * timing.period + SAMPLE_TIME,
            "control.period_ms: with model.delay_ms = {} and model.frame_ms = {}, the observer of `adaptive` would span \
             more than {MAX_STEPS_LATE} steps; raise the period",
            model.delay_ms,
            model.frame_ms
        );
        ensure!(
            self.tube_delay_ms <= model.delay_ms,
            "weights.adaptive.tube_delay_ms: it is a part of model.delay_ms, so it cannot be above {}",
            model.delay_ms
        );
        let (axes, width) = (model.identified_at(floors[0]), control.ceiling_bar - floors[0]);
        let [for_alpha, for_beta] = axes.each_ref().map(|axis| FURTHEST_BEND * axis.linear.k / axis.linear.h);
        let [alpha, beta] = axes.map(|axis| {
            Some(Specification {
                discrete: DiscreteModel::new(&axis, timing.period)?,
                model: axis,
                timing,
                noise: model.noise,
                width: for_alpha.max(for_beta).clamp(0.1 * width, width),
                effort: self.effort,
                gain_margin: self.gain_margin,
                delay_margin: self.delay_margin_ms / 1e3,
            })
        });
        alpha.zip(beta).map(Into::into).ok_or_else(|| {
            invalid!("model.refined: the higher modes cancel the first one's static gain; identify the model again")
        })
    }
}

impl Recipe for Adaptive {
    type Controller = AdaptiveMpc;

    fn build(&self, known: &Knowledge) -> Result<AdaptiveMpc> {
        let specifications = self.specifications(known)?;
        let [alpha, beta] = &specifications;
        let (timing, horizon, noise) = (alpha.timing, known.control.horizon, alpha.noise.angle_deg.to_radians());
        let longest_delay = timing.sensing + DELAY_REACH;
        let in_tubes = self.tube_delay_ms / 1e3;
        let designs = [Design::new(alpha)?, Design::new(beta)?];

        let axes = [alpha.discrete, beta.discrete];
        let problems = [0, 1].map(|axis| axes[axis].problem(&designs[axis].feedback.cost, Terminal::Riccati));
        let problem = Problem::new(problems, horizon, "weights.adaptive")?;
        let on_the_plan = axes.map(|axis| SteadyStateTargets { axis, horizon, lead: 0.0 });
        let observer = Observer::new(&specifications, designs, longest_delay).ok_or_else(|| {
            invalid!("model.refined: `adaptive` cannot estimate the disturbance with this model; identify it again")
        })?;
        let arm = Arm::new(&[alpha, beta].map(|axis| axis.model.first_mode()), timing.period);
        let watchdogs = [alpha, beta].map(|axis| Watchdog::new(timing.period, axis.response_time(), noise));
        let bend_per_bar = [alpha, beta].map(Specification::bend_per_bar).into();
        let lags = [alpha.mechanical_time().max(beta.mechanical_time()), timing.sensing];
        Ok(AdaptiveMpc {
            plan: Plan::new(axes, arm.clone(), alpha.move_penalty(), timing, [longest_delay, in_tubes], horizon)?,
            observer,
            learner: Learner::new(arm, timing.sensing, longest_delay, noise, self.learning),
            protection: Protection::new(watchdogs, timing.sensing, timing.period),
            contact: Contact::new(bend_per_bar, lags, noise, timing.period),
            is_protected: self.protection,
            horizon: Horizon::new(Law::new(&problem, on_the_plan, 1), known.control),
            in_tubes,
            started: false,
            seen_for: 0.0,
        })
    }
}

/// The columns are the bend, its rate, and Δp.
fn in_bends(state: State) -> Matrix2x3<f64> {
    let earlier = Pair::from(state.angles.to_array()) - SAMPLE_TIME * Pair::from(state.rates);
    let bend = state.angles.bend();
    let rate = (bend - Angles::from([earlier.x, earlier.y]).bend()) / SAMPLE_TIME;
    Matrix2x3::from_columns(&[bend, rate, state.pressures.to_array().into()])
}

impl AdaptiveMpc {
    /// Holds the readings against the plan, and lets each part draw its conclusions. `inputs` are the feedback's and
    /// the plan's parts of the last input.
    fn observe(&mut self, observation: &Observation, measured: Option<Matrix2x3<f64>>, inputs: [Pair; 2]) {
        let (delay, is_measured) = (self.learner.delay(), measured.is_some());
        let planned = self.plan.readings(delay, observation);
        self.observer.follow(delay);
        let departures =
            self.observer.update(inputs[0], measured.map(|measured| measured - planned), observation.rate_span);
        let [departure, surplus]: [Pair; 2] = [0, 2].map(|signal| departures.column(signal).into());
        self.plan.note_surplus(surplus);

        let [planned_bend, by_higher_modes] = self.plan.bend(delay);
        let (bend, pressure) = (planned_bend + departure, planned.column(2) + surplus);
        self.seen_for =
            if is_measured { SEEN_FRAMES * observation.rate_span } else { self.seen_for - observation.period };
        let held_with = self.contact.bias();
        let is_free = held_with.is_none();
        self.learner.update(bend - by_higher_modes, pressure, is_free && self.seen_for > 0.0, observation.hexagon);

        if !self.is_protected {
            return;
        }
        let watched = (is_measured && is_free).then_some(departure);
        self.protection.update(
            watched,
            [inputs[0], inputs[1], planned_bend],
            observation.hexagon,
            &mut self.observer,
            &mut self.learner,
        );
        self.contact.update(Evidence { bend, pressure, departure, bias: self.protection.bias }, is_measured);
        if let Some(bias) = held_with {
            // The force of a hand is no disturbance to cancel, and being stopped says nothing about the arm.
            self.observer.assume_bias(bias);
            self.learner.roll_back();
        } else if !self.contact.is_large(departure) {
            self.learner.checkpoint();
        }
    }
}

impl Controller for AdaptiveMpc {
    fn step(&mut self, observation: &Observation) -> Differences {
        let measured = observation.state.filter(|state| state.axes().is_some()).map(in_bends);
        if !self.started {
            let Some(first) = measured else { return observation.hexagon.limit(observation.previous_input) };
            let [bend, pressure] = [0, 2].map(|signal| first.column(signal).into());
            self.plan.start(bend, pressure);
            self.learner.start(bend - self.plan.bend(0.0)[1], pressure);
            self.contact.start(bend, pressure);
            self.started = true;
        }
        let by_plan = self.plan.input();
        let by_feedback = Pair::from(observation.previous_input.to_array()) - by_plan;
        self.plan.advance(observation, &self.contact, &self.learner.learned());
        self.observe(observation, measured, [by_feedback, by_plan]);

        if let Some(bias) = self.contact.bias() {
            let input = self.plan.input() + bias;
            return observation.hexagon.limit([input.x, input.y].into());
        }
        for (axis, parameters) in self.horizon.parameters.iter_mut().enumerate() {
            let [torque, inflow] = self.observer.disturbance(axis);
            parameters.set(self.observer.state(axis), [0.0, torque, inflow].into(), by_feedback[axis]);
        }
        self.horizon.optimise_around(observation, Some(&self.plan.inputs))
    }

    fn diagnostics(&self) -> Diagnostics {
        Diagnostics {
            disturbance: [0, 1].map(|axis| self.plan.disturbance()[axis] + self.observer.disturbance(axis)[0]),
            fell_back: self.horizon.fell_back,
            latency: Some((self.learner.delay() - self.in_tubes).clamp(0.0, f64::INFINITY)),
            backed_off: self.observer.level() > 0,
            in_contact: self.contact.bias().is_some(),
        }
    }

    fn try_clone(&self) -> Option<Box<dyn Controller>> {
        Some(Box::new(self.clone()))
    }

    fn without_learning(&self) -> Option<Box<dyn Controller>> {
        let mut fixed = self.clone();
        fixed.learner.give_up().then(|| Box::new(fixed) as Box<dyn Controller>)
    }

    fn predicted_path(&self) -> Vec<Angles> {
        let [alphas, betas] = [0, 1].map(|axis| {
            let departures = self.horizon.departures(axis, &self.plan.inputs[axis]);
            self.plan.bends(axis).into_iter().zip(departures).map(|(planned, departure)| planned + departure)
        });
        alphas.zip(betas).map(|(alpha, beta)| Angles::from_bend(Pair::new(alpha, beta))).collect()
    }

    fn last_problem(&self) -> Option<Snapshot> {
        Some(self.horizon.snapshot(Some(&self.plan.inputs)))
    }
}
