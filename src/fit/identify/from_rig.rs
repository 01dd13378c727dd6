//! The models from an excitation of the rig, whose clock and frame are known.

use std::sync::{Arc, OnceLock};

use super::align::Placement;
use super::axes::{Context, FAST, FirstLook};
use super::dynamics::{Delays, LONGEST_ABSORBED};
use super::excitation::{Excitation, Schedule};
use super::least_set_point::{Held, lowest_floor};
use super::motion::Motion;
use super::noise::noise;
use super::outcome::Fit;
use super::refine::Weighting;
use super::sensors;
use super::verdict::{Judge, refusal};
use crate::arm::{ModelSettings, SAMPLE_TIME, samples_in};
use crate::error::{Result, ensure};
use crate::experiment::Experiment;
use crate::experiment::closed_loop::Reference;
use crate::experiment::trace::TraceWriter;
use crate::files::log::{Signal, Take, drop_false_poses, drop_repeats};
use crate::files::output::Output;
use crate::fit::dataset::Dataset;
use crate::random::{Purpose, Trial};

/// Degrees by which a rig's pose may be turned against its chambers.
const LARGEST_TURN: f64 = 15.0;
/// The excitation is made for the paper's regression, so that is believed unless it is far from the replay.
const REGRESSION_SLACK: f64 = 3.0;
/// Seconds before its end at which a step is read.
const BEFORE_THE_END: f64 = 0.04;

const UNRELATED: &str = "the pose does not answer the set points. Check the air supply, the valves, and which body the \
    cameras follow";

/// One run of the excitation, sample by sample. What was not measured is NaN.
pub struct Excited {
    schedule: Schedule,
    set_points: [Vec<f32>; 3],
    pressures: [Vec<f32>; 3],
    pub(super) angles: [Vec<f32>; 2],
}

fn append(columns: &mut [Vec<f32>], values: &[f64]) {
    let kept = |value: &f64| if value.is_finite() { *value as f32 } else { f32::NAN };
    columns.iter_mut().zip(values).for_each(|(column, value)| column.push(kept(value)));
}

impl Experiment {
    /// Excites the rig at `control.floor_bar`, then at each extra base pressure, and logs each run.
    pub(crate) fn excite(&self, output: Option<&Output>) -> Result<Vec<Excited>> {
        let mut settings = self.scenario.settings().clone();
        settings.effects.events = false;
        settings.tracking.floors.clear();
        let floors = [&[settings.control.floor_bar][..], &settings.identify.extra_floors_bar].concat();
        let mut runs = Vec::new();
        for (index, floor) in floors.into_iter().enumerate() {
            // The excitation's timing is laid out for the paper's period.
            settings.control.period_ms = 20.0;
            settings.control.floor_bar = floor;
            let (trial, schedule) = (Trial::first(settings.identify.seed), Arc::new(OnceLock::new()));
            let max_tilt = settings.identify.max_tilt_deg.to_radians();
            let excitation = Excitation::new(max_tilt, trial.stream(Purpose::Excitation), schedule.clone());
            let mut closed_loop = self.rigs.start(&settings, trial, Box::new(excitation), Reference::none())?;
            let stem = if index == 0 { "excitation".to_owned() } else { format!("excitation-{index}") };
            let create = |name: String| output.map(|output| TraceWriter::create(output, &name, self.rigs.is_physical));
            // The noise has a file of its own, since a copy of it at under 50 Hz is of no use.
            let mut traces =
                [create(format!("{stem}.csv")).transpose()?, create(format!("{stem}-noise.csv")).transpose()?];
            let (set_points, pressures, angles) = Default::default();
            let mut run = Excited { schedule: Schedule::QUICK, set_points, pressures, angles };
            while run.angles[0].len() < samples_in(run.schedule.end()) {
                let sample = closed_loop.tick()?;
                let is_noise = run.angles[0].len() >= samples_in(run.schedule.noise_start());
                traces[usize::from(is_noise)].as_mut().map_or(Ok(()), |trace| trace.write(&sample))?;
                append(&mut run.set_points, &sample.pressure_set_points);
                append(&mut run.pressures, &sample.pressures);
                append(&mut run.angles, &sample.measured.map_or([f64::NAN; 2], |angles| angles.to_array()));
                run.schedule = *schedule.get().unwrap_or(&Schedule::QUICK);
            }
            self.rigs.finish(closed_loop)?;
            traces.into_iter().flatten().try_for_each(TraceWriter::finish)?;
            runs.push(run);
        }
        Ok(runs)
    }
}

impl Excited {
    /// The lowest base pressure that the regulators hold, if they vented at this run's `floor`.
    pub(super) fn lowest_floor(&self, floor: f64) -> Option<f64> {
        let held = |chamber: usize| {
            let at = |row: usize| Held {
                set_point: self.set_points[chamber][row].into(),
                pressure: self.pressures[chamber][row].into(),
            };
            self.schedule.step_ends().map(|end| at(samples_in(end - BEFORE_THE_END))).collect()
        };
        lowest_floor(&[0, 1, 2].map(held), floor)
    }

    fn take(&self, notes: &mut Vec<String>) -> Take {
        let name = "the excitation";
        let times = Arc::new((0..self.angles[0].len()).map(|row| row as f64 * SAMPLE_TIME).collect::<Vec<_>>());
        let signal = |title: String, values: &Vec<f32>| Signal::new(title, name, times.clone(), values.clone());
        let chambers = |columns: &[Vec<f32>; 3], mark: &str| {
            ['a', 'b', 'c']
                .into_iter()
                .zip(columns)
                .map(|(id, values)| signal(format!("p_{id}{mark}"), values))
                .collect()
        };
        let mut angles = self.angles.clone();
        drop_repeats(&mut angles);
        let dropped = drop_false_poses(&mut angles, &times);
        notes.extend((dropped > 0).then(|| format!("Left out {dropped} poses that jump off the path.")));
        Take {
            name: name.to_owned(),
            set_points: chambers(&self.set_points, "_sp"),
            pressures: chambers(&self.pressures, ""),
            pose: [signal("alpha".to_owned(), &angles[0]), signal("beta".to_owned(), &angles[1])],
            epoch: 0.0,
        }
    }
}

/// A rig in another frame is refused, since controllers would push it the wrong way.
pub fn fit(run: &Excited, known: &ModelSettings, notes: &mut Vec<String>) -> Result<Fit> {
    let mut take = run.take(notes);
    sensors::check(&mut take, notes);
    let dataset_of = |is_slow: bool| Dataset::from_phases(&take, &run.schedule.phases(), is_slow);
    let refuse =
        |dataset: &Dataset| refusal(dataset, [0, 1].map(|axis| Motion::of(dataset, axis).doubt.or(Some(UNRELATED))));
    let Some(placement) = Placement::of(&[&take], known.refined[0].alpha.linear.tau) else {
        return Err(refuse(&dataset_of(false)?));
    };
    let frame = &placement.frame;
    ensure!(
        frame.is_ours(LARGEST_TURN),
        "on this rig {}. Check that A is at +x and that the others follow towards +y (docs/model.md); on a physical \
         rig, `softarm calibrate` finds the frame",
        frame.differences(&take)
    );
    notes.extend((!frame.is_ours(0.0)).then(|| format!("Warning: on this rig {}.", frame.differences(&take))));

    let look = FirstLook::new(placement, &[&take]);
    let mut dataset = dataset_of(look.is_slow())?;
    let mut axes =
        look.fit(&mut dataset, Context { takes: &[&take], weighting: Weighting::EVEN, moved: 0.0, known })?;
    axes.mark(&mut dataset, notes);
    // On a rig nothing leads its cause, so an early pose takes from the input's delay.
    let fitted = axes.delays().ok_or_else(|| refuse(&dataset))?.with_causal_input();
    let delays = Delays { sensing: fitted.sensing.max(0.0), input: (fitted.input + fitted.sensing.min(0.0)).max(0.0) };
    axes.share(delays)?;

    let pose_interval = take.pose[0].interval;
    let is_prompt = delays.sensing < LONGEST_ABSORBED;
    let absorbed = delays.absorbed(if is_prompt { delays.sensing } else { LONGEST_ABSORBED.min(known.delay_ms / 1e3) });
    let regression_slack = (is_prompt && pose_interval <= FAST).then_some(REGRESSION_SLACK);
    let judge = Judge {
        dataset: &dataset,
        axes: &axes,
        delays,
        absorbed,
        is_delay_assumed: !is_prompt,
        pose_interval,
        regression_slack,
    };
    let (fits, method) = judge.conclude(notes)?;
    Ok(Fit {
        noise: noise(&take, &dataset, &fits[0].model, known.noise),
        axes: fits,
        delays,
        latency: delays.sensing,
        frame: pose_interval,
        dataset,
        method,
    })
}
