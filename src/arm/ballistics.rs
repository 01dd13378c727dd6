//! A point mass under gravity and quadratic drag: r̈ = g + a − K_D ‖ṙ − w‖ (ṙ − w).

use super::Vec3;

pub const GRAVITY: Vec3 = Vec3::new(0.0, 0.0, -9.81);

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Motion {
    pub position: Vec3,
    pub velocity: Vec3,
}

/// The acceleration from drag `drag` (K_D, in 1/m) at a velocity relative to the air.
pub fn drag_acceleration(drag: f64, airspeed: Vec3) -> Vec3 {
    -drag * airspeed.norm() * airspeed
}

impl Motion {
    /// One RK4 step under an acceleration that depends on the velocity.
    pub fn advanced(self, step: f64, acceleration: impl Fn(Vec3) -> Vec3) -> Self {
        let a1 = acceleration(self.velocity);
        let a2 = acceleration(self.velocity + step / 2.0 * a1);
        let a3 = acceleration(self.velocity + step / 2.0 * a2);
        let a4 = acceleration(self.velocity + step * a3);
        Self {
            position: self.position + step * self.velocity + step * step / 6.0 * (a1 + a2 + a3),
            velocity: self.velocity + step / 6.0 * (a1 + 2.0 * (a2 + a3) + a4),
        }
    }

    /// Where the step to `next` enters the sphere about the origin: the share of the step, and the motion there.
    pub fn entry(self, next: Self, radius: f64) -> Option<(f64, Self)> {
        let outside = self.position.norm_squared() - radius * radius;
        if outside <= 0.0 || next.position.norm_squared() > radius * radius {
            return None;
        }
        // The chord of a 5 ms step strays from the arc by g·T²/8 = 0.03 mm at most.
        let chord = next.position - self.position;
        let approach = -self.position.dot(&chord);
        let share = outside / (approach + (approach * approach - chord.norm_squared() * outside).abs().sqrt());
        let velocity = self.velocity.lerp(&next.velocity, share);
        Some((share, Self { position: self.position + share * chord, velocity }))
    }
}
