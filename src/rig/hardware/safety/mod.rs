//! Every limit and every reason to vent, below the controllers. Nothing here does input or output, or reads a clock.

mod cracking;
mod evidence;
mod fault;
mod following;
mod limits;
mod plausibility;
mod pose_gate;
mod pulse;
mod response;
mod settling;
mod stall;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;

pub use cracking::{Cracking, Ramps};
pub use fault::{Fault, Stop};
pub use following::FollowingCheck;
pub use limits::{Limits, is_plausible};
pub use plausibility::PlausibilityCheck;
use pose_gate::PoseGate;
pub use pulse::Pulse;
pub use response::{EXHAUST_SHARE, LEAST_EXHAUST_SHARE, Response};
pub use settling::{Measurement, await_empty};
use stall::StallCheck;

use crate::arm::{AMBIENT_PRESSURE, CHAMBER_NAMES, PerChamber, SAMPLE_TIME, Vec3, samples_in};
use crate::rig::Frame;

/// Seconds by which the tilt is extrapolated, since venting takes time to act.
const TILT_LEAD: f64 = 0.05;

/// One chamber's checks.
struct Channel {
    name: char,
    /// Lower than the rig's if its transducer may read low.
    limits: Limits,
    following: FollowingCheck,
    plausibility: PlausibilityCheck,
    /// The cycles in which those lower limits held its set point down.
    capped: u64,
}

/// Times are seconds since it was made.
pub struct Safety {
    limits: Limits,
    /// The controllers' highest set point.
    pub ceiling: f64,
    set_points: PerChamber,
    /// Empty until they are proved.
    channels: Vec<Channel>,
    gate: PoseGate,
    stall: StallCheck,
    /// How many poses were not believed, and when the last of them came.
    glitches: u64,
    glitched_at: f64,
    /// When the last good pose and the last answered exchange came.
    posed_at: f64,
    answered_at: f64,
    /// The last few poses' times and tilts, and whether the newest was heading past the limit.
    tilts: VecDeque<(f64, f64)>,
    was_tilting: bool,
    /// For each cycle of the last second, whether it missed its deadline.
    missed: VecDeque<bool>,
}

impl Safety {
    pub fn new(limits: Limits, chambers: usize) -> Self {
        Self {
            limits,
            ceiling: limits.max_pressure_bar,
            set_points: PerChamber::filled(chambers, AMBIENT_PRESSURE),
            channels: Vec::new(),
            gate: PoseGate::default(),
            stall: StallCheck::new(limits),
            glitches: 0,
            glitched_at: 0.0,
            posed_at: 0.0,
            answered_at: 0.0,
            tilts: VecDeque::new(),
            was_tilting: false,
            missed: VecDeque::new(),
        }
    }

    /// With what a [`Pulse`] found. Only then are flow valves allowed to fill.
    pub fn proved(limits: Limits, responses: &[Response]) -> Self {
        let channel = |(response, name): (&Response, char)| {
            let own_limits = limits.for_scale(response.least_scale);
            Channel {
                name,
                limits: own_limits,
                following: FollowingCheck::new(name, &limits, *response, 0.0),
                plausibility: PlausibilityCheck::new(*response, own_limits, 0.0),
                capped: 0,
            }
        };
        Self {
            channels: responses.iter().zip(CHAMBER_NAMES).map(channel).collect(),
            ..Self::new(limits, responses.len())
        }
    }

    /// The set points that the valves get for one cycle, whatever was `wanted`.
    pub fn limit(&mut self, wanted: PerChamber) -> Result<PerChamber, Fault> {
        if !wanted.iter().all(|set_point| set_point.is_finite()) {
            return Err(Fault::NotANumber);
        }
        let mut highest = wanted.map(|_| self.limits.max_pressure_bar);
        for (chamber, channel) in self.channels.iter_mut().enumerate() {
            channel.capped += u64::from(wanted[chamber].min(highest[chamber]) > channel.limits.max_pressure_bar);
            highest[chamber] = channel.limits.max_pressure_bar;
        }
        let stride = self.limits.max_rate_bar_s * SAMPLE_TIME;
        let bounded = wanted.zip(highest, |wanted, highest| wanted.clamp(AMBIENT_PRESSURE, highest));
        self.set_points = bounded.zip(self.set_points, |bounded, last| bounded.clamp(last - stride, last + stride));
        self.stall.check(self.set_points, highest.map(|highest| highest.min(self.ceiling)), self.gate.direction())?;
        Ok(self.set_points)
    }

    /// The openings that flow valves get until the next call, whatever was `wanted`.
    pub fn allow(&mut self, time: f64, pressures: PerChamber, wanted: PerChamber) -> Result<PerChamber, Fault> {
        let mut openings = PerChamber::filled(wanted.len(), -1.0);
        for (chamber, channel) in self.channels.iter_mut().enumerate() {
            let allowed = channel.plausibility.allow(time, pressures[chamber], wanted[chamber]);
            openings[chamber] = allowed.ok_or(Fault::Stuck(channel.name, pressures[chamber]))?;
        }
        Ok(openings)
    }

    /// How often a flow valve had to exhaust to show that its transducer was alive.
    pub fn probes(&self) -> u64 {
        self.channels.iter().map(|channel| channel.plausibility.probes).sum()
    }

    /// How often the checks have changed the run, as columns of `timing.csv`.
    pub fn counts(&self) -> [(&'static str, u64); 3] {
        [
            ("transducer_probe_count", self.probes()),
            ("pose_glitch_count", self.glitches),
            ("capped_set_point_count", self.channels.iter().map(|channel| channel.capped).sum()),
        ]
    }

    /// What the user must know of a run that ended well.
    pub fn warnings(&self) -> impl Iterator<Item = String> {
        self.channels.iter().filter(|channel| channel.capped > 0).map(|channel| {
            format!(
                "the set point of actuator {} was held at {:.2} bar for {:.1} s. It rose less than it should in the test \
                 pulse, so its transducer may read low. Run `softarm calibrate`; if this stays, compare each transducer \
                 with a gauge, and give channels.gauge_ratio.",
                channel.name,
                channel.limits.max_pressure_bar,
                channel.capped as f64 * SAMPLE_TIME
            )
        })
    }

    pub fn direction(&self) -> Vec3 {
        self.gate.direction()
    }

    pub fn check_pressures(&mut self, time: f64, pressures: PerChamber) -> Result<(), Fault> {
        self.limits.check_range(pressures)?;
        for (chamber, channel) in self.channels.iter_mut().enumerate() {
            if pressures[chamber] > channel.limits.trip_pressure_bar {
                return Err(Fault::OverLoweredTrip(channel.name, pressures[chamber]));
            }
            channel.following.check(time, pressures[chamber], self.set_points[chamber])?;
        }
        Ok(())
    }

    /// Takes the poses that it does not believe out of `frames`. `absence` says why none has come since the last one.
    pub fn check_tracking(&mut self, time: f64, frames: &mut [Frame], absence: &'static str) -> Result<(), Fault> {
        for frame in frames {
            let Some(angles) = frame.angles else { continue };
            if self.gate.admits(frame.time, angles.direction()) {
                self.posed_at = time;
                self.check_tilt(frame.time, angles.tilt())?;
            } else {
                frame.angles = None;
                self.glitches += 1;
                self.glitched_at = time;
            }
        }
        if time - self.posed_at <= self.limits.grace() {
            return Ok(());
        }
        // One last bad frame before the cameras lose the arm is no lasting jump.
        let jump = self.gate.jump_deg().filter(|_| time - self.glitched_at < self.limits.grace() / 2.0);
        Err(jump.map_or(Fault::LostTracking(absence), Fault::PoseJumped))
    }

    /// It takes two poses in a row, since the extrapolation magnifies a glitch that is small enough for the gate.
    fn check_tilt(&mut self, stamp: f64, tilt: f64) -> Result<(), Fault> {
        let is_first = self.tilts.is_empty();
        let rate = self.tilts.back().map_or(0.0, |(then, before)| (tilt - before) / (stamp - then + SAMPLE_TIME));
        self.tilts.truncate(3);
        self.tilts.push_front((stamp, tilt));
        let is_tilting = tilt + TILT_LEAD * rate.max(0.0) > self.limits.max_tilt_deg.to_radians();
        let was_tilting = std::mem::replace(&mut self.was_tilting, is_tilting);
        if is_tilting && (was_tilting || is_first) { Err(Fault::Tilt(tilt.to_degrees())) } else { Ok(()) }
    }

    /// Ends a cycle. `behind` is how many seconds this loop, or the controller's, trails the clock.
    pub fn check_timing(&mut self, time: f64, answered: bool, missed: bool, behind: f64) -> Result<(), Fault> {
        if answered {
            self.answered_at = time;
        }
        self.missed.truncate(samples_in(1.0) - 1);
        self.missed.push_front(missed);
        let count = self.missed.iter().filter(|missed| **missed).count();
        if time - self.answered_at > self.limits.grace() {
            Err(Fault::Silent)
        } else if behind > self.limits.grace() {
            Err(Fault::Stalled)
        } else if count > self.limits.max_missed_per_s {
            Err(Fault::MissedDeadlines(count))
        } else {
            Ok(())
        }
    }
}
