//! Tells motion from a jump of the pose, such as a marker swap makes.
//!
//! A pose is believed if it lies within a validation gate around a recent believed one. One outside is set aside, and
//! so are the poses that follow on from it, until one comes back to the old track.

use std::collections::VecDeque;

use crate::arm::Vec3;
use crate::numbers::quantile;

/// The gate's radius in rad is this, plus the way that the arm could have gone meanwhile.
const LEAST_GATE: f64 = 0.1;
/// It could go at this many rad/s, which a step of pressure or a ball adds within a frame, plus its recent top speed.
const SUDDEN_SPEED: f64 = 2.0;
/// The top speed grows by this many rad/s² at most, so that glitches do not widen the gate, and fades over these seconds.
const HIGHEST_ACCELERATION: f64 = 200.0;
const MEMORY: f64 = 0.5;
/// Seconds after which the gate stops growing. A driver can repeat one pose for long.
const LONGEST_INTERVAL: f64 = 0.1;
/// Believed poses that are kept, since the last ones may be glitches that just fitted the gate.
const KEPT: usize = 3;

#[derive(Clone, Copy, Debug)]
struct Sighting {
    stamp: f64,
    direction: Vec3,
}

#[derive(Clone, Debug, Default)]
pub struct PoseGate {
    /// The newest first.
    believed: VecDeque<Sighting>,
    /// Whether a second pose has agreed with the first, which until then may be a glitch itself.
    is_confirmed: bool,
    /// The last direction if it was set aside, and how far the first of its kind jumped, in rad.
    suspect: Option<(Vec3, f64)>,
    /// In rad/s.
    top_speed: f64,
}

impl PoseGate {
    /// Whether to believe that the link points along `direction`.
    pub fn admits(&mut self, stamp: f64, direction: Vec3) -> bool {
        let interval = |earlier: &Sighting| (stamp - earlier.stamp).clamp(1e-3, LONGEST_INTERVAL);
        if let Some(last) = self.believed.front() {
            let way = (direction - last.direction).norm();
            let is_near = |earlier: &Sighting| {
                let gate = LEAST_GATE + (SUDDEN_SPEED + self.top_speed) * interval(earlier);
                (direction - earlier.direction).norm() < gate
            };
            if !self.is_confirmed && !is_near(last) {
                self.believed[0] = Sighting { stamp, direction };
                return true;
            }
            self.is_confirmed = true;
            let follows_suspect = self.suspect.is_some_and(|(suspect, _)| (direction - suspect).norm() < way);
            if follows_suspect || !self.believed.iter().any(is_near) {
                let jump = self.suspect.map_or(direction.angle(&last.direction), |(_, jump)| jump);
                self.suspect = Some((direction, jump));
                return false;
            }
            self.suspect = None;
            // A slow camera's pose that comes again under a new stamp says nothing new.
            if way == 0.0 {
                return true;
            }
            let elapsed = interval(last);
            let speed = (way / elapsed).min(self.top_speed + HIGHEST_ACCELERATION * elapsed);
            self.top_speed = speed.max(self.top_speed * (-elapsed / MEMORY).exp());
        }
        self.believed.truncate(KEPT - 1);
        self.believed.push_front(Sighting { stamp, direction });
        true
    }

    /// Where the link points: the median of the last poses, which one small glitch does not move.
    pub fn direction(&self) -> Vec3 {
        let median = |axis: usize| quantile(self.believed.iter().map(|seen| seen.direction[axis]).collect(), 0.5);
        Vec3::from_fn(|axis, _| median(axis).unwrap_or(Vec3::z()[axis]))
    }

    /// The jump in degrees, if the last pose was set aside.
    pub fn jump_deg(&self) -> Option<f64> {
        self.suspect.map(|(_, jump)| jump.to_degrees())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_glitch_in_the_first_frame_is_not_held_against_the_rest() {
        let (mut gate, off) = (PoseGate::default(), Vec3::new(0.5, 0.0, 1.0).normalize());
        gate.admits(0.0, off);
        assert!((1..10).all(|frame| gate.admits(f64::from(frame) / 60.0, Vec3::z())));
        assert!(!gate.admits(10.0 / 60.0, off));
    }
}
