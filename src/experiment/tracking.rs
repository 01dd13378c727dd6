//! One controller's tracking results, over all seeds.

use std::time::Duration;

use hdrhistogram::Histogram;

use super::closed_loop::{Faults, Sample};
use super::contender::Contender;
use super::instability::Instability;
use super::lap::Run;
use super::margins::Margins;
use super::score::Errors;
use crate::arm::SAMPLE_TIME;
use crate::error::{Result, invalid};
use crate::numbers::{largest, mean_and_deviation};
use crate::scenario::Kind;

/// How long runs took.
pub struct Timing {
    pub samples: usize,
    /// On one core, writing the trace included.
    pub wall: Duration,
    /// Of the whole controller step, in ns.
    steps: Histogram<u64>,
}

impl Timing {
    pub fn new() -> Result<Self> {
        Ok(Self { samples: 0, wall: Duration::ZERO, steps: Histogram::new(3).map_err(|cause| invalid!("{cause}"))? })
    }

    pub fn add(&mut self, sample: &Sample) {
        self.samples += 1;
        if let Some(time) = sample.step_time {
            self.steps += time.as_nanos() as u64;
        }
    }

    pub fn step_us(&self, quantile: f64) -> f64 {
        self.steps.value_at_quantile(quantile) as f64 / 1e3
    }

    /// Simulated seconds per second.
    pub fn real_time_factor(&self) -> f64 {
        self.samples as f64 * SAMPLE_TIME / self.wall.as_secs_f64()
    }
}

/// A figure's mean over the seeds, and its standard deviation if there are two or more.
#[derive(Clone, Copy)]
pub struct Spread {
    pub mean: f64,
    pub deviation: Option<f64>,
}

/// One controller's results over all seeds.
pub struct Tracking {
    name: String,
    /// `None` for a user's own controller.
    pub(crate) kind: Option<Kind>,
    /// Its point of the grid.
    pub(crate) case: usize,
    /// In the order of their seeds.
    pub(crate) runs: Vec<Run>,
    pub(crate) timing: Timing,
    /// `None` if they were not measured, and `Some(None)` if the loop is unstable without any perturbation.
    pub(crate) margins: Option<Option<Margins>>,
    /// The first seed's run, thinned.
    pub(crate) plotted: Vec<Sample>,
}

impl Tracking {
    pub(super) fn new(contender: &Contender, case: usize) -> Result<Self> {
        Ok(Self {
            name: contender.name.clone(),
            kind: contender.kind,
            case,
            runs: Vec::new(),
            timing: Timing::new()?,
            margins: None,
            plotted: Vec::new(),
        })
    }

    pub(super) fn add(&mut self, run: Run, timing: Timing, plotted: Vec<Sample>) {
        self.runs.insert(self.runs.partition_point(|other| other.seed < run.seed), run);
        self.timing.samples += timing.samples;
        self.timing.wall += timing.wall;
        self.timing.steps += timing.steps;
        self.plotted.extend(plotted);
    }

    /// The controller's name.
    pub fn controller(&self) -> &str {
        &self.name
    }

    /// The mean over seeds of the RMSE, taken per angle and then averaged, in degrees.
    pub fn rmse_deg(&self) -> f64 {
        self.rmse(None).mean
    }

    /// The largest steady-state offset in any seed, in degrees. `None` if no set point within reach was held for 2 s.
    pub fn max_offset_deg(&self) -> Option<f64> {
        largest(self.overall().filter_map(|errors| errors.offset))
    }

    /// How many seeds oscillated or threw the arm over. Their errors are part of the other figures.
    pub fn unstable_runs(&self) -> usize {
        self.instabilities().len()
    }

    pub(crate) fn instabilities(&self) -> Vec<Instability> {
        self.runs.iter().filter_map(|run| run.instability).collect()
    }

    fn overall(&self) -> impl Iterator<Item = Errors> + Clone {
        self.runs.iter().map(|run| run.score.overall)
    }

    /// Of one segment, or of the whole run.
    pub(crate) fn rmse(&self, segment: Option<usize>) -> Spread {
        let of = |run: &Run| segment.map_or(run.score.overall, |index| run.score.segments[index].1).rmse;
        let (mean, deviation) = mean_and_deviation(self.runs.iter().map(of));
        Spread { mean, deviation }
    }

    /// The RMSE in the worst second of any seed.
    pub(crate) fn worst_second_deg(&self) -> Option<f64> {
        largest(self.runs.iter().map(|run| run.score.worst_second))
    }

    /// On a rig, of the angles as they arrived.
    pub(crate) fn rmse_unshifted(&self) -> Option<Spread> {
        let figures: Vec<f64> = self.runs.iter().map(|run| run.rmse_unshifted_deg).collect::<Option<_>>()?;
        let (mean, deviation) = mean_and_deviation(figures.iter().copied());
        Some(Spread { mean, deviation })
    }

    /// Of each seed's largest offset. This is what compares with the paper, which ran one trajectory.
    pub(crate) fn offset(&self) -> Option<Spread> {
        let (mean, deviation) = mean_and_deviation(self.overall().filter_map(|errors| errors.offset));
        self.max_offset_deg().map(|_| Spread { mean, deviation })
    }

    pub(crate) fn max_overshoot_deg(&self) -> Option<f64> {
        largest(self.overall().filter_map(|errors| errors.overshoot))
    }

    pub(crate) fn out_of_reach_holds(&self) -> usize {
        self.overall().map(|errors| errors.out_of_reach_holds).sum()
    }

    pub(crate) fn saturated_share(&self) -> f64 {
        mean_and_deviation(self.overall().map(|errors| errors.saturated)).0
    }

    pub(crate) fn chatter_bar(&self) -> f64 {
        mean_and_deviation(self.runs.iter().map(|run| run.chatter_bar)).0
    }

    pub(crate) fn faults(&self) -> Faults {
        self.runs.iter().map(|run| run.faults).sum()
    }
}
