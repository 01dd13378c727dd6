//! Set-point trajectories towards an intercept.

use nalgebra::Vector2;

use crate::arm::{Angles, Vec3};

/// The paper's planner: M = ⌈θ/`stride`⌉ equal pieces of the great circle, then the goal repeated.
pub fn great_circle(start: Angles, goal: Angles, stride: f64, set_points: &mut [Angles]) {
    let (from, to) = (start.direction(), goal.direction());
    let normal = from.cross(&to);
    let arc = normal.norm().atan2(from.dot(&to));
    // Between opposite points every direction is a shortest one.
    let toward = normal.cross(&from).try_normalize(1e-12).unwrap_or_else(|| start.rotation() * Vec3::x());
    let pieces = (arc / stride - 1e-9).ceil();
    set_points.fill(goal);
    for (index, set_point) in set_points.iter_mut().enumerate().take(pieces as usize) {
        let (sin, cos) = (arc * index as f64 / pieces).sin_cos();
        *set_point = Angles::along(cos * from + sin * toward);
    }
}

/// `goal`, or the nearest pose that tilts no more than `max_tilt`.
pub fn within_tilt(goal: Angles, max_tilt: f64) -> Angles {
    if goal.tilt() <= max_tilt {
        return goal;
    }
    let bearing = goal.direction().xy().try_normalize(1e-12).unwrap_or_else(Vector2::x);
    Angles::along((max_tilt.sin() * bearing).push(max_tilt.cos()))
}

/// A pose and its rate in the α-β plane.
#[derive(Clone, Copy, Debug, Default)]
pub struct Waypoint {
    pub angles: Vector2<f64>,
    pub rates: Vector2<f64>,
}

impl Waypoint {
    pub fn at_rest(angles: Angles) -> Self {
        Self { angles: angles.to_array().into(), rates: Vector2::zeros() }
    }

    pub fn pose(&self) -> Angles {
        [self.angles.x, self.angles.y].into()
    }
}

/// The move of least acceleration that comes to rest at `goal` after `duration`: a cubic.
pub struct TimedMove {
    pub start: Waypoint,
    pub goal: Angles,
    pub duration: f64,
}

impl TimedMove {
    pub fn at(&self, time: f64) -> Waypoint {
        let (Self { start, duration, .. }, end) = (self, Waypoint::at_rest(self.goal));
        if time >= *duration {
            return end;
        }
        let (mean_rate, share) = ((end.angles - start.angles) / *duration, time / duration);
        let (square, cube) = (3.0 * mean_rate - 2.0 * start.rates, start.rates - 2.0 * mean_rate);
        Waypoint {
            angles: start.angles + time * (start.rates + share * (square + share * cube)),
            rates: start.rates + share * (2.0 * square + 3.0 * share * cube),
        }
    }
}
