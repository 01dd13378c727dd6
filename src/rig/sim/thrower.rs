//! A person who throws: aims at a point of the arm's sphere, allows for the steady wind, and scatters.

use super::settings::SimSettings;
use crate::arm::ballistics::{GRAVITY, Motion, drag_acceleration};
use crate::arm::{Angles, Vec3};
use crate::random::{Purpose, Trial};

#[derive(Clone, Debug, Default)]
pub struct Throw {
    pub release: Motion,
    /// K_D, in 1/m.
    pub drag: f64,
    pub spin: Vec3,
    /// Acceleration on top of gravity and drag for each sample of the flight, by which it follows a recording.
    pub residual: Vec<Vec3>,
}

impl Throw {
    /// The throw that would arrive exactly at `aim` with an average ball and no gusts.
    pub fn aimed(settings: &SimSettings, aim: Angles) -> Self {
        const STEPS: usize = 25;
        let (flight, drag) = (settings.thrower.flight_s, settings.ball.drag_per_m);
        let target = settings.arm.length_m * aim.direction();
        let position = Vec3::from(settings.thrower.release_m);
        let mut velocity = (target - position) / flight - GRAVITY * flight / 2.0;
        for _ in 0..10 {
            let end = (0..STEPS).fold(Motion { position, velocity }, |motion, _| {
                let wind = settings.wind.steady(motion.position);
                motion.advanced(flight / STEPS as f64, |velocity| GRAVITY + drag_acceleration(drag, velocity - wind))
            });
            velocity += (target - end.position) / flight;
        }
        Self { release: Motion { position, velocity }, drag, ..Self::default() }
    }

    pub fn draw(settings: &SimSettings, trial: Trial) -> Self {
        let SimSettings { thrower, ball, .. } = settings;
        let mut random = trial.stream(Purpose::Throw);
        let Motion { position, velocity } = Self::aimed(settings, Angles::from_degrees(thrower.aim_deg)).release;
        let turn = nalgebra::Rotation3::new(random.normal_vector(thrower.direction_scatter_deg.to_radians()));
        let release = Motion {
            position: position + random.normal_vector(thrower.release_scatter_m),
            velocity: turn * velocity * (1.0 + random.normal(thrower.speed_scatter)),
        };
        let drag = ball.drag_per_m * (1.0 + random.within(ball.drag_spread));
        Self { release, drag, spin: random.normal_vector(ball.spin_rad_s), residual: Vec::new() }
    }
}
