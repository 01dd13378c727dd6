//! Every limit and every reason to vent, in one place below the controllers. It does no input or output itself.

use std::collections::VecDeque;

use super::config::{Limits, ValveMode};
use crate::arm::{AMBIENT_PRESSURE, SAMPLE_TIME, samples_in};
use crate::rig::Frame;

const ACTUATORS: [char; 3] = ['A', 'B', 'C'];
/// No chamber that vents to the room reads less, in bar. A broken wire does.
const LEAST_PRESSURE: f64 = 0.8;
/// Seconds by which the tilt is extrapolated, since venting takes time to act.
const TILT_LEAD: f64 = 0.05;
/// A reading that stays within `BAND` bar for `PATIENCE` seconds while `FAR` bar from its set point is stuck.
const BAND: f64 = 0.015;
const PATIENCE: f64 = 0.2;
const FAR: f64 = 0.15;
/// With flow valves, so is one that repeats exactly while the error sums to this many bar·s. Unnoticed, the loop
/// would fill the chamber; this much lets in about 0.3 bar.
const BLIND_ERROR: f64 = 0.008;

#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum Fault {
    #[error("overpressure: actuator {0} reads {1:.2} bar, above limits.trip_pressure_bar")]
    Overpressure(char, f64),
    #[error("implausible transducer: actuator {0} reads {1:.2} bar absolute; check its wiring, gain and offset")]
    Implausible(char, f64),
    #[error(
        "stuck transducer: actuator {0} stays at {1:.3} bar whatever its valve is told; check both, and the supply"
    )]
    Stuck(char, f64),
    #[error("the arm is at {0:.0}° and about to pass limits.max_tilt_deg, or past it")]
    Tilt(f64),
    #[error("lost tracking for longer than limits.grace_ms: {0}")]
    LostTracking(&'static str),
    #[error("lost connection: the Modbus device has not answered in time for longer than limits.grace_ms")]
    Silent,
    #[error("missed deadlines: {0} in the last second, above limits.max_missed_per_s; close other programs")]
    MissedDeadlines(usize),
    #[error("missed deadlines: the control loop stalled for longer than limits.grace_ms")]
    Stalled,
    #[error("a pressure set point is not a number")]
    NotANumber,
}

#[derive(Clone, Copy, Default)]
struct Transducer {
    last: f64,
    blind_error: f64,
    /// The reading, and the time, at which it last moved or was near its set point.
    anchor: (f64, f64),
}

pub struct Safety {
    limits: Limits,
    mode: ValveMode,
    set_points: [f64; 3],
    transducers: [Transducer; 3],
    /// When the last good pose and the last answered exchange came, in seconds of the run.
    posed_at: f64,
    answered_at: f64,
    /// The last few poses' times and tilts.
    tilts: VecDeque<(f64, f64)>,
    /// For each cycle of the last second, whether it missed its deadline.
    missed: VecDeque<bool>,
}

impl Safety {
    pub fn new(limits: Limits, mode: ValveMode) -> Self {
        let (tilts, missed) = (VecDeque::new(), VecDeque::new());
        let transducers = Default::default();
        Self {
            limits,
            mode,
            set_points: [AMBIENT_PRESSURE; 3],
            transducers,
            posed_at: 0.0,
            answered_at: 0.0,
            tilts,
            missed,
        }
    }

    fn grace(&self) -> f64 {
        self.limits.grace_ms / 1e3
    }

    /// The set points that the valves get for one cycle, whatever was `wanted`.
    pub fn limit(&mut self, wanted: [f64; 3]) -> Result<[f64; 3], Fault> {
        let stride = self.limits.max_rate_bar_s * SAMPLE_TIME;
        for (set_point, wanted) in self.set_points.iter_mut().zip(wanted) {
            if !wanted.is_finite() {
                return Err(Fault::NotANumber);
            }
            *set_point = wanted
                .clamp(AMBIENT_PRESSURE, self.limits.max_pressure_bar)
                .clamp(*set_point - stride, *set_point + stride);
        }
        Ok(self.set_points)
    }

    pub fn check_pressures(&mut self, time: f64, pressures: [f64; 3]) -> Result<(), Fault> {
        for (index, (pressure, name)) in pressures.into_iter().zip(ACTUATORS).enumerate() {
            if !(LEAST_PRESSURE..50.0).contains(&pressure) {
                return Err(Fault::Implausible(name, pressure));
            }
            if pressure > self.limits.trip_pressure_bar {
                return Err(Fault::Overpressure(name, pressure));
            }
            let (transducer, error) = (&mut self.transducers[index], self.set_points[index] - pressure);
            // An empty chamber cannot fall further, so a constant reading there is no fault.
            let is_empty = error < 0.0 && pressure < AMBIENT_PRESSURE + 0.1;
            let repeats = std::mem::replace(&mut transducer.last, pressure) == pressure && self.mode == ValveMode::Flow;
            transducer.blind_error =
                if repeats && !is_empty { transducer.blind_error + error.abs() * SAMPLE_TIME } else { 0.0 };
            if error.abs() < FAR || (pressure - transducer.anchor.0).abs() > BAND {
                transducer.anchor = (pressure, time);
            }
            if transducer.blind_error > BLIND_ERROR || time - transducer.anchor.1 > PATIENCE {
                return Err(Fault::Stuck(name, pressure));
            }
        }
        Ok(())
    }

    /// `absence` says why there has been no pose since the last one.
    pub fn check_tracking(&mut self, time: f64, frames: &[Frame], absence: &'static str) -> Result<(), Fault> {
        for (stamp, tilt) in frames.iter().filter_map(|frame| Some((frame.time, frame.angles?.tilt()))) {
            self.posed_at = time;
            let rate = self.tilts.back().map_or(0.0, |(then, before)| (tilt - before) / (stamp - then + SAMPLE_TIME));
            self.tilts.truncate(3);
            self.tilts.push_front((stamp, tilt));
            let limit = self.limits.max_tilt_deg.to_radians();
            if tilt > limit || tilt + TILT_LEAD * rate > limit {
                return Err(Fault::Tilt(tilt.to_degrees()));
            }
        }
        if time - self.posed_at > self.grace() { Err(Fault::LostTracking(absence)) } else { Ok(()) }
    }

    /// Ends a cycle. `behind` is how many seconds this loop, or the controller's, trails the clock.
    pub fn check_timing(&mut self, time: f64, answered: bool, missed: bool, behind: f64) -> Result<(), Fault> {
        if answered {
            self.answered_at = time;
        }
        self.missed.truncate(samples_in(1.0) - 1);
        self.missed.push_front(missed);
        let count = self.missed.iter().filter(|missed| **missed).count();
        if !answered && (time - self.answered_at > self.grace() || behind > self.grace()) {
            Err(Fault::Silent)
        } else if behind > self.grace() {
            Err(Fault::Stalled)
        } else if count > self.limits.max_missed_per_s {
            Err(Fault::MissedDeadlines(count))
        } else {
            Ok(())
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::arm::Angles;
    use crate::testing::seeded;

    fn safety() -> Safety {
        Safety::new(
            Limits { max_pressure_bar: 1.6, max_rate_bar_s: 4.0, max_tilt_deg: 40.0, ..Limits::default() },
            ValveMode::Flow,
        )
    }

    /// The first fault in a second of cycles, and its time.
    fn first_fault(mut cycle: impl FnMut(&mut Safety, f64) -> Result<(), Fault>) -> Option<(Fault, f64)> {
        let mut safety = safety();
        (0..200)
            .map(|sample| f64::from(sample) * SAMPLE_TIME)
            .find_map(|time| Some((cycle(&mut safety, time).err()?, time)))
    }

    proptest! {
        #![proptest_config(seeded(100))]
        #[test]
        fn pressure_and_rate_limits_hold(requests in prop::collection::vec(prop::array::uniform3(-10.0..10.0), 1..100)) {
            let (mut safety, mut last) = (safety(), [1.0; 3]);
            for request in requests {
                let allowed = safety.limit(request).unwrap();
                prop_assert!((0..3).all(|i| (1.0..=1.6).contains(&allowed[i]) && (allowed[i] - last[i]).abs() <= 0.02 + 1e-12));
                last = allowed;
            }
            prop_assert_eq!(safety.limit([1.2, f64::NAN, 1.2]), Err(Fault::NotANumber));
        }
    }

    #[test]
    fn a_stuck_transducer_is_told_from_a_steady_one() {
        let run = |wanted: f64, reading: fn(f64) -> f64| {
            first_fault(|safety, time| {
                let [a, b, _] = safety.limit([1.0, 1.0, wanted])?;
                safety.check_pressures(time, [a + 0.004, b, reading(time)])
            })
        };
        assert_eq!(run(1.05, |_| 1.05), None);
        assert!(matches!(run(1.1, |_| 1.05), Some((Fault::Stuck('C', _), time)) if time < 0.25));
        assert!(
            matches!(run(1.5, |time| 1.0 + 0.003 * (900.0 * time).sin()), Some((Fault::Stuck('C', _), time)) if time < 0.3)
        );
        assert!(matches!(run(1.0, |_| f64::NAN), Some((Fault::Implausible('C', _), _))));
    }

    #[test]
    fn a_fast_swing_trips_before_the_limit() {
        let swing = |safety: &mut Safety, time: f64| {
            safety.check_tracking(
                time,
                &[Frame::new(time, Some(Angles::from_degrees([200.0 * time, 0.0])), Vec::new())],
                "",
            )
        };
        assert!(matches!(first_fault(swing), Some((Fault::Tilt(tilt), _)) if (28.0..35.0).contains(&tilt)));
    }

    #[test]
    fn occasional_lateness_passes_and_repeated_lateness_trips() {
        let late_every = |cycles: usize| {
            first_fault(|safety, time| safety.check_timing(time, true, samples_in(time).is_multiple_of(cycles), 0.0))
        };
        assert_eq!(late_every(10), None);
        assert_eq!(late_every(1).map(|(fault, _)| fault), Some(Fault::MissedDeadlines(101)));
    }
}
