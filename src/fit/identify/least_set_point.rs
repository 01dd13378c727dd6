//! Finds regulators that vent at the base pressure, because it is below their least set point.
//!
//! Such a chamber rests at the ambient pressure, and jumps up once its set point is high enough. So its pressure rises
//! from the base by more than its set point does, which no lag, leak or zero error brings about.

use crate::numbers::quantile;

/// The jump that counts, and the rise below which a chamber is still vented, in bar.
const LEAST_JUMP: f64 = 0.025;
const VENTED: f64 = 0.015;
/// The jump is judged on the smallest steps, where a transducer's gain matters least.
const JUDGED_STEPS: usize = 12;

/// One chamber at the end of a held step, in bar.
#[derive(Clone, Copy)]
pub struct Held {
    pub set_point: f64,
    pub pressure: f64,
}

/// Both relative to what they are at the base pressure. Steps in which the chamber stayed there are left out.
fn rises(chamber: &[Held], floor: f64) -> Vec<Held> {
    let measured = chamber.iter().filter(|held| held.pressure.is_finite());
    let (at_floor, above): (Vec<&Held>, Vec<&Held>) = measured.partition(|held| held.set_point < floor + 1e-4);
    let Some(rest) = quantile(at_floor.iter().map(|held| held.pressure).collect(), 0.5) else { return Vec::new() };
    above.iter().map(|held| Held { set_point: held.set_point - floor, pressure: held.pressure - rest }).collect()
}

/// The lowest base pressure that the regulators were seen to hold, if they vent at `floor`.
pub fn lowest_floor(chambers: &[Vec<Held>; 3], floor: f64) -> Option<f64> {
    let mut steps: Vec<Held> = chambers.iter().flat_map(|chamber| rises(chamber, floor)).collect();
    steps.sort_by(|a, b| a.set_point.total_cmp(&b.set_point));
    let followed = steps.iter().rposition(|step| step.pressure < VENTED).map_or(0, |vented| vented + 1);
    let smallest = steps.get(followed..followed + JUDGED_STEPS)?;
    let jump = quantile(smallest.iter().map(|step| step.pressure - step.set_point).collect(), 0.5)?;
    (jump > LEAST_JUMP).then(|| (100.0 * (floor + smallest[0].set_point)).ceil() / 100.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn floor_of(regulator: impl Fn(f64) -> f64) -> Option<f64> {
        let chamber = |zero: f64| {
            let set_points = (0..30).map(|step| 1.05 + 0.012 * f64::from(step - 9).max(0.0));
            set_points.map(|set_point| Held { set_point, pressure: regulator(set_point) + zero }).collect()
        };
        lowest_floor(&[0.0, 0.05, -0.05].map(chamber), 1.05)
    }

    #[test]
    fn only_a_jump_from_the_ambient_pressure_raises_the_floor() {
        assert_eq!(floor_of(|set_point| if set_point < 1.09 { 1.0 } else { set_point }), Some(1.1));
        assert_eq!(floor_of(|set_point| set_point), None);
        assert_eq!(floor_of(|set_point| 1.0 + 1.15 * (set_point - 1.0)), None, "a transducer that reads high");
        assert_eq!(floor_of(|set_point| set_point.min(1.15)), None, "a weak supply");
        assert_eq!(floor_of(|_| f64::NAN), None);
    }
}
