//! Copies of one rig, stepped side by side so that their equations share the processor's vector instructions.

use super::SimRig;
use super::plant::{LANES, Loads, Plant};
use crate::arm::{Angles, SAMPLE_TIME, Vec3};
use crate::error::Result;

impl SimRig {
    /// Steps up to [`LANES`] copies, each through `steps` of the `set_points`, and writes their true angles after each
    /// step: to the bit those of [`Rig::step`](crate::Rig::step). A copy that has fallen has NaN. There must be no ball.
    #[inline]
    pub fn roll_out(&self, set_points: &[[f64; 3]], steps: usize, angles: &mut [[f64; 2]]) -> Result<()> {
        let mut copies = vec![self.clone(); set_points.len() / steps];
        // All copies meet the same noise, and nobody looks at their cameras.
        let mut sensors = self.sensors.clone();
        let mut loads = [Loads::default(); LANES];
        let mut commands = [[0.0; 3]; LANES];
        let mut has_fallen = [false; LANES];
        for sample in 0..steps {
            crate::interrupt::check()?;
            for (lane, copy) in copies.iter_mut().enumerate() {
                commands[lane] = copy.regulate(set_points[lane * steps + sample]);
                copy.start_sample();
            }
            let parts = copies[0].body.steps_for(&self.settings, &copies[0].disturbances, SAMPLE_TIME);
            let step = SAMPLE_TIME / parts as f64;
            for _ in 0..parts {
                for (lane, Self { body, disturbances, .. }) in copies.iter_mut().enumerate() {
                    loads[lane] = body.begin_step(&self.settings, commands[lane], disturbances, Vec3::zeros(), step);
                }
                Plant::advance_together(&mut copies, |copy| &mut copy.body.plant, &loads, step);
                copies.iter_mut().zip(&loads).for_each(|(copy, loads)| copy.body.end_step(loads, step));
            }
            let noise = sensors.pressure_noise();
            for (lane, copy) in copies.iter_mut().enumerate() {
                copy.samples += 1;
                copy.feed_back(noise);
                if !has_fallen[lane]
                    && let Err(error) = copy.check()
                {
                    has_fallen[lane] = copy.has_fallen().then_some(true).ok_or(error)?;
                }
                angles[lane * steps + sample] =
                    if has_fallen[lane] { [f64::NAN; 2] } else { Angles::along(copy.body.tip()).to_array() };
            }
        }
        Ok(())
    }
}
