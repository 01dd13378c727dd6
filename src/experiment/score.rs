//! Tracking errors of one run. `docs/bench.md` defines each figure.

use std::ops::Range;

use crate::arm::{Angles, Differences, samples_in};
use crate::numbers::largest;
use crate::scenario::trajectory::{Hold, Trajectory};

/// The offset is the mean error from this long before a hold's end, in s,
const OFFSET_FROM: f64 = 1.5;
/// until this long before it: the default horizon, after which a controller anticipates the next step.
const OFFSET_UNTIL: f64 = 1.0;
/// Shorter holds have not settled by then, and give no offset.
const SHORTEST_HOLD: f64 = 2.0;
/// A smaller step has no direction to overshoot in, in rad.
const SMALLEST_STEP: f64 = 0.01;

/// An input is saturated from this share of the hexagon's width on.
const SATURATED: f64 = 0.999;
/// A hold is out of reach if its mean input takes this share of the width, and an angle is still so many degrees off.
const AT_THE_LIMIT: f64 = 0.98;
const REACHED_DEG: f64 = 0.5;

/// What is scored of one sample.
#[derive(Clone, Copy, Debug, Default)]
pub struct Moment {
    pub angles: Angles,
    /// The input as a share of the hexagon's width.
    pub effort: Differences,
}

/// Errors over some samples, in degrees.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    pub rmse: f64,
    pub peak: f64,
    /// Of the holds within reach.
    pub offset: Option<f64>,
    pub overshoot: Option<f64>,
    pub out_of_reach_holds: usize,
    /// The share of the time with a chamber's set point at the ceiling.
    pub saturated: f64,
}

#[derive(Clone, Debug)]
pub struct Score {
    pub overall: Errors,
    /// The RMSE in the worst of the run's seconds, in degrees. It shows a swing that is too brief to move the others.
    pub worst_second: f64,
    /// One entry for each segment name.
    pub segments: Vec<(String, Errors)>,
}

impl Score {
    /// There is one moment for each of the trajectory's set points.
    pub fn new(trajectory: &Trajectory, moments: &[Moment]) -> Self {
        let path = Path { trajectory, moments };
        let mut overall = Totals::default();
        let mut by_name: Vec<(&str, Totals)> = Vec::new();
        for (name, samples) in &trajectory.segments {
            let totals = path.totals(samples);
            overall.add(&totals);
            match by_name.iter_mut().find(|(seen, _)| seen == name) {
                Some((_, earlier)) => earlier.add(&totals),
                None => by_name.push((name, totals)),
            }
        }
        let segments = by_name.into_iter().map(|(name, totals)| (name.to_owned(), totals.errors())).collect();
        Self { overall: overall.errors(), worst_second: path.worst_second(), segments }
    }
}

#[derive(Default)]
struct Totals {
    samples: usize,
    saturated_samples: usize,
    squares: [f64; 2],
    peaks: Vec<f64>,
    offsets: Vec<f64>,
    overshoots: Vec<f64>,
    out_of_reach_holds: usize,
}

impl Totals {
    fn add(&mut self, other: &Self) {
        self.samples += other.samples;
        self.saturated_samples += other.saturated_samples;
        self.squares = [0, 1].map(|axis| self.squares[axis] + other.squares[axis]);
        self.peaks.extend(&other.peaks);
        self.offsets.extend(&other.offsets);
        self.overshoots.extend(&other.overshoots);
        self.out_of_reach_holds += other.out_of_reach_holds;
    }

    fn errors(self) -> Errors {
        let [alpha, beta] = self.squares.map(|squares| (squares / self.samples as f64).sqrt());
        Errors {
            rmse: (alpha + beta) / 2.0,
            peak: largest(self.peaks).unwrap_or(0.0),
            offset: largest(self.offsets),
            overshoot: largest(self.overshoots),
            out_of_reach_holds: self.out_of_reach_holds,
            saturated: self.saturated_samples as f64 / self.samples as f64,
        }
    }
}

/// What was wanted, and what happened.
struct Path<'a> {
    trajectory: &'a Trajectory,
    moments: &'a [Moment],
}

impl Path<'_> {
    fn error(&self, sample: usize) -> [f64; 2] {
        let (angles, set_point) = (self.moments[sample].angles, self.trajectory.set_points[sample]);
        [(angles.alpha - set_point.alpha).to_degrees(), (angles.beta - set_point.beta).to_degrees()]
    }

    fn worst_second(&self) -> f64 {
        let (length, second) = (self.moments.len(), samples_in(1.0).min(self.moments.len()));
        // The last second overlaps the one before it, so that it is no shorter.
        let starts = (0..length).step_by(samples_in(1.0)).map(|start| start.min(length - second));
        let rmse = |start: usize| {
            let [alpha, beta] = mean((start..start + second).map(|sample| self.error(sample).map(|deg| deg * deg)));
            (alpha.sqrt() + beta.sqrt()) / 2.0
        };
        largest(starts.map(rmse)).unwrap_or(0.0)
    }

    fn totals(&self, samples: &Range<usize>) -> Totals {
        let mut totals = Totals { samples: samples.len(), ..Totals::default() };
        for sample in samples.clone() {
            let [alpha, beta] = self.error(sample);
            totals.squares = [totals.squares[0] + alpha * alpha, totals.squares[1] + beta * beta];
            totals.saturated_samples += usize::from(self.moments[sample].effort.spread() >= SATURATED);
        }
        totals.peaks.extend(largest(samples.clone().flat_map(|sample| self.error(sample)).map(f64::abs)));
        for hold in self.trajectory.holds.iter().filter(|hold| samples.contains(&hold.samples.start)) {
            self.add_hold(hold, &mut totals);
        }
        totals
    }

    fn add_hold(&self, hold: &Hold, totals: &mut Totals) {
        let Range { start, end } = hold.samples;
        if end - start >= samples_in(SHORTEST_HOLD) {
            let window = end - samples_in(OFFSET_FROM)..end - samples_in(OFFSET_UNTIL);
            let offsets = mean(window.clone().map(|sample| self.error(sample))).map(f64::abs);
            // An input that swings from one side to the other has a small mean, so it does not count.
            let effort = Differences::from(mean(window.map(|sample| self.moments[sample].effort.to_array())));
            if effort.spread() >= AT_THE_LIMIT && offsets.iter().any(|offset| *offset > REACHED_DEG) {
                totals.out_of_reach_holds += 1;
                return;
            }
            totals.offsets.extend(offsets);
        }
        for axis in 0..2 {
            let step = self.trajectory.at(start).to_array()[axis] - hold.from.to_array()[axis];
            if step.abs() > SMALLEST_STEP {
                let settling = (start..end).take(samples_in(1.0).min((end - start) / 2));
                let past = settling.map(|sample| step.signum() * self.error(sample)[axis]);
                totals.overshoots.extend(largest(past.chain([0.0])));
            }
        }
    }
}

fn mean(pairs: impl ExactSizeIterator<Item = [f64; 2]>) -> [f64; 2] {
    let count = pairs.len() as f64;
    pairs.fold([0.0; 2], |sum, pair| [sum[0] + pair[0], sum[1] + pair[1]]).map(|sum| sum / count)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_near, scenario};

    #[test]
    fn known_errors_give_known_figures() {
        let trajectory = Trajectory::new(&scenario("payload", &[]).settings().tracking.segments, 0).unwrap();
        // α is 1° high throughout; β is 3° high in the last second of the first hold, which no offset may include.
        let moments: Vec<_> = (trajectory.set_points.iter().enumerate())
            .map(|(sample, set_point)| {
                let [alpha, beta] = set_point.to_degrees();
                let beta = beta + if (800..1000).contains(&sample) { 3.0 } else { 0.0 };
                Moment { angles: Angles::from_degrees([alpha + 1.0, beta]), effort: Differences::default() }
            })
            .collect();
        let Score { overall, worst_second, segments } = Score::new(&trajectory, &moments);
        assert_near(overall.rmse, (1.0 + (9.0_f64 / 15.0).sqrt()) / 2.0, 1e-9);
        assert_near(worst_second, (1.0 + 3.0) / 2.0, 1e-9);
        assert_near(overall.peak, 3.0, 1e-9);
        assert_near(overall.offset.unwrap(), 1.0, 1e-9);
        assert_near(overall.overshoot.unwrap(), 1.0, 1e-9);
        assert_near(segments[1].1.rmse, 0.5, 1e-9);
        assert_eq!(segments[1].1.overshoot, None);
    }
}
