//! What counts as a catch. The simulator judges the true ball with this, and a physical rig the tracked one.

use crate::arm::ballistics::Motion;
use crate::arm::{Angles, Vec3};

/// The moment at which the ball's free path enters the arm's sphere.
#[derive(Clone, Copy, Debug)]
pub struct Arrival {
    /// Seconds from then until the verdict.
    pub ago: f64,
    pub point: Vec3,
    pub link: Angles,
}

impl Arrival {
    /// The point on the plane of the net's opening, in m from its centre.
    pub fn on_opening(&self) -> [f64; 2] {
        self.link.rotation().inverse_transform_vector(&self.point).xy().into()
    }

    /// The distance from the net's centre. Near the net it equals the length of [`Self::on_opening`].
    pub fn miss(&self) -> f64 {
        (self.point - self.point.norm() * self.link.direction()).norm()
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Verdict {
    pub caught: bool,
    /// `None` for a ball that missed the sphere.
    pub arrival: Option<Arrival>,
}

impl Verdict {
    pub fn excluded() -> Self {
        Self { caught: false, arrival: None }
    }
}

/// The inside of the net, in m.
#[derive(Clone, Copy, Debug)]
pub struct Pocket {
    /// From the joint to the opening.
    pub length: f64,
    pub radius: f64,
    pub depth: f64,
}

impl Pocket {
    /// Seconds for which a ball must stay inside without a break.
    pub const DWELL_TIME: f64 = 0.5;

    /// Whether the ball's centre is inside.
    pub fn holds(&self, ball: Vec3, link: Angles) -> bool {
        let direction = link.direction();
        let height = ball.dot(&direction);
        (self.length - self.depth..self.length).contains(&height) && (ball - height * direction).norm() < self.radius
    }

    /// Whether the ball is falling well below the net, so that it cannot return.
    pub fn has_lost(&self, ball: Motion, link: Angles) -> bool {
        ball.velocity.z < 0.0 && ball.position.z < self.length * link.direction().z - self.depth - self.radius - 0.05
    }
}
