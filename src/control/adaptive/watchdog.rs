//! Self-protection: notices within a second that the feedback has begun to oscillate.
//!
//! The arm's departure from the plan is cut into half cycles. An oscillation is a run of them that are large, of even
//! length and not dying away, while the feedback moves the input more than the plan does. So ringing after a knock is
//! none, and nor is the error along a fast sine.

use super::band_pass::share_per_step;

/// A half cycle counts from this peak on, in rad, plus so many deviations of the noise.
const LEAST_SWING: f64 = 0.009;
const NOISE_DEVIATIONS: f64 = 4.0;
/// The feedback must move the input so many times as far as the plan.
const DOMINANCE: f64 = 1.5;
/// The peak must also be this share of the way that the plan has gone meanwhile.
const PLANNED_SHARE: f64 = 0.2;
/// Half cycles in a run differ in length by this factor at most, and by a step.
const UNEVENNESS: f64 = 1.5;
/// A run is an oscillation after so many seconds and half cycles, unless its last cycle is below this share of its first.
const PATIENCE: f64 = 0.6;
const HALF_CYCLES: usize = 4;
const SUSTAINED: f64 = 0.95;
/// A run whose peaks stay below so many least swings does no harm, and the corners of a path can keep one up for a while.
/// It gets so many seconds.
const HARMLESS: f64 = 2.0;
const LONGER_PATIENCE: f64 = 1.2;
/// The departure's mean is taken over so many response times, and the arm is calm after so many without a large swing.
const MEAN_RESPONSES: f64 = 2.0;
const CALM_RESPONSES: f64 = 5.0;

#[derive(Clone, Copy, Debug, Default)]
struct HalfCycle {
    steps: usize,
    /// With its sign.
    peak: f64,
    /// How far the feedback and the plan have moved the input, and how far the plan has moved the arm.
    travels: [f64; 3],
}

#[derive(Clone, Copy, Debug, Default)]
struct Run {
    half_cycles: usize,
    steps: usize,
    /// From peak to peak, of its first cycle.
    first_swing: f64,
}

/// For one axis.
#[derive(Clone, Debug)]
pub struct Watchdog {
    period: f64,
    response_time: f64,
    mean_share: f64,
    least_swing: f64,
    mean: f64,
    present: HalfCycle,
    last: HalfCycle,
    run: Run,
    calm_for: f64,
}

impl Watchdog {
    /// Times are in s, and the angle's `noise` in rad.
    pub fn new(period: f64, response_time: f64, noise: f64) -> Self {
        Self {
            period,
            response_time,
            mean_share: share_per_step(period, MEAN_RESPONSES * response_time),
            least_swing: LEAST_SWING + NOISE_DEVIATIONS * noise,
            mean: 0.0,
            present: HalfCycle::default(),
            last: HalfCycle::default(),
            run: Run::default(),
            calm_for: 0.0,
        }
    }

    /// Takes one step's departure if it was measured, and the changes of the feedback's input, the plan's input and
    /// the plan's bend.
    /// Returns whether that shows an oscillation.
    pub fn update(&mut self, departure: Option<f64>, changes: [f64; 3]) -> bool {
        self.present.steps += 1;
        self.present.travels = std::array::from_fn(|index| self.present.travels[index] + changes[index].abs());
        self.calm_for += self.period;
        let Some(departure) = departure else { return false };
        self.mean += self.mean_share * (departure - self.mean);
        let swing = departure - self.mean;
        if swing * self.present.peak < 0.0 {
            let finished = std::mem::replace(&mut self.present, HalfCycle { peak: swing, ..HalfCycle::default() });
            return self.extend_run(finished);
        }
        if swing.abs() > self.present.peak.abs() {
            self.present.peak = swing;
        }
        false
    }

    fn extend_run(&mut self, new: HalfCycle) -> bool {
        let last = std::mem::replace(&mut self.last, new);
        let [by_feedback, by_plan, planned_bend] = new.travels;
        if new.peak.abs() < self.least_swing.max(PLANNED_SHARE * planned_bend) || by_feedback < DOMINANCE * by_plan {
            self.forget();
            return false;
        }
        self.calm_for = 0.0;
        if new.steps.max(last.steps) as f64 > UNEVENNESS * new.steps.min(last.steps) as f64 + 1.0 {
            self.forget();
        }
        let (run, swing) = (&mut self.run, (new.peak - last.peak).abs());
        run.half_cycles += 1;
        run.steps += new.steps;
        if run.half_cycles == 2 {
            run.first_swing = swing;
        }
        let patience = if swing / 2.0 < HARMLESS * self.least_swing { LONGER_PATIENCE } else { PATIENCE };
        if run.half_cycles < HALF_CYCLES || (run.steps as f64) * self.period < patience {
            return false;
        }
        let is_sustained = swing >= SUSTAINED * run.first_swing;
        *run = Run { half_cycles: 2, steps: new.steps + last.steps, first_swing: swing };
        is_sustained
    }

    /// Starts counting afresh, as after a change of the feedback.
    pub fn forget(&mut self) {
        self.run = Run::default();
    }

    pub fn is_calm(&self) -> bool {
        self.calm_for > CALM_RESPONSES * self.response_time
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::random::{Purpose, Trial};

    /// When the watchdog first barks, in a minute of a departure that the feedback answers and the plan this much.
    fn barks_at(plans_share: f64, mut departure: impl FnMut(f64) -> f64) -> Option<f64> {
        let mut watchdog = Watchdog::new(0.02, 0.2, 3e-4);
        (0..3000)
            .map(|step| 0.02 * f64::from(step))
            .find(|time| watchdog.update(Some(departure(*time)), [1.0, plans_share, 0.0]))
    }

    #[test]
    fn barks_within_a_second_at_a_swing_and_at_nothing_else() {
        for hz in [2.5, 5.5, 12.0] {
            assert!(barks_at(0.0, |time| 0.03 * (TAU * hz * time).sin()).unwrap() < 1.0, "{hz}");
        }
        let small = |time: f64| 0.015 * (TAU * 5.0 * time).sin();
        assert!(barks_at(0.0, small).unwrap() < 1.5);
        assert!(barks_at(0.0, |time| small(time) * time.exp()).unwrap() < 1.0, "a small swing that grows");
        assert_eq!(barks_at(0.0, |time| if time % 2.0 < 0.9 { small(time) } else { 0.0 }), None, "small bursts");
        assert_eq!(barks_at(1.0, |time| 0.1 * (TAU * 3.0 * time).sin()), None, "a sine that was planned");
        assert_eq!(barks_at(0.0, |time| 0.3 * (-0.5 * time).exp() * (TAU * 2.0 * time).sin()), None, "ringing");
        let mut random = Trial::first(1).stream(Purpose::ArmTracking);
        assert_eq!(barks_at(0.0, |_| random.normal(0.008)), None, "noise");
    }
}
