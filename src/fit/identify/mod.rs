//! Identification: from an excitation of the rig, or from logs, to the controllers' models.

mod align;
mod arx;
mod axes;
mod by_replay;
mod clocks;
mod dynamics;
mod estimate;
mod excitation;
mod fourier;
mod frame;
mod from_logs;
mod from_rig;
mod least_set_point;
mod modes;
mod motion;
mod noise;
mod outcome;
mod pair;
mod parameters;
mod refine;
mod regression;
mod repeat;
mod replay;
mod response;
mod score;
mod sensors;
mod spline;
mod structure;
mod survey;
#[cfg(test)]
mod tests;
mod timing;
mod verdict;

use dynamics::LONGEST_ABSORBED;
pub use estimate::{AXES, Estimates};
pub use fourier::magnitude;
use from_rig::Excited;
use outcome::Fit;
pub use outcome::{AxisFit, ResponsePoint, Structure};
pub use score::Comparison;
use score::Score;

use super::dataset::{Dataset, Logged};
use super::twin;
use crate::arm::{IdentifiedAxis, MAX_DELAY_MS, MAX_PRESSURE, ModelSettings, RefinedModel, SAMPLE_TIME};
use crate::error::{Error, Result, ensure, invalid};
use crate::files::log;
use crate::files::options::ReadOptions;
use crate::files::sheet::Source;
use crate::scenario::Scenario;

/// The names of the models that are validated.
pub const PAPERS: &str = "paper's model";
pub const PREVIEWS: &str = "preview's model";
pub const TWIN: &str = "nonlinear twin";
pub const ARX: &str = "plain ARX model";

/// Seconds of input delay from which the horizon is lengthened, and by which it then looks past that delay.
const LONG_DEAD_TIME: f64 = 0.3;
const LOOK_PAST: f64 = 1.0;

/// The fit by which a twin may fall short of the linear model without a warning.
const NOTABLY_WORSE: f64 = 0.03;

/// One model's replay of the validation data.
pub struct Validation {
    pub model: &'static str,
    pub axes: [Score; 2],
}

pub struct Identification {
    /// The given scenario with the identified model, and with the twin's arm if one was fitted.
    pub scenario: Scenario,
    pub estimates: [Estimates; 2],
    /// The full model of each axis at the first base pressure, with its frequency response.
    pub axes: [AxisFit; 2],
    /// How the paper's model was found, and what drove the replays.
    pub method: &'static str,
    pub replayed_from: &'static str,
    /// The paper's model, preview's, the twin if there is one, and the ARX baseline.
    pub validations: Vec<Validation>,
    /// The twin's keys, with their values before and after.
    pub twin: Vec<twin::Change>,
    /// How the recordings were read and aligned.
    pub findings: Vec<String>,
    /// What was decided for the scenario and the twin.
    pub notes: Vec<String>,
    pub fitted_seconds: f64,
    pub held_back_seconds: f64,
    pub floor: f64,
}

impl Identification {
    /// The scores of the model with this name.
    pub fn validation(&self, model: &str) -> Option<&[Score; 2]> {
        self.validations.iter().find(|own| own.model == model).map(|own| &own.axes)
    }

    fn add_twin(&mut self, twin: twin::Twin, dataset: &Dataset) {
        let axes = [0, 1].map(|axis| {
            Score::new(dataset, axis, |block, excerpt| {
                let angles = twin.angles.get(block)?;
                Some(excerpt.sighted.iter().map(|row| angles[*row][axis]).collect())
            })
        });
        let linear = self.validation(PREVIEWS).map_or([0.0; 2], |scores| scores.each_ref().map(|score| score.fit));
        let seen = || (0..2).filter(|axis| self.axes[*axis].structure != Structure::Assumed);
        let warning = if seen().any(|axis| axes[axis].fit < verdict::LEAST_FIT) {
            Some(
                "Warning: the twin replays less than half of the validation data, so do not tune on it. Set arm.length_m and the masses, and check that zero is upright.",
            )
        } else {
            seen().any(|axis| axes[axis].fit < linear[axis] - NOTABLY_WORSE).then_some(
                "Warning: the twin replays worse than the linear model, which is set back to the measured state every few seconds while the twin runs freely. The arm has effects that the simulator lacks.",
            )
        };
        self.notes.extend(twin.notes.into_iter().chain(warning.map(str::to_owned)));
        self.validations.push(Validation { model: TWIN, axes });
        (self.scenario, self.twin) = (twin.scenario, twin.changes);
    }
}

/// From a rig's excitations. The paper's model comes from the first. Each adds the model of `preview` at its floor.
pub fn identify(scenario: &Scenario, runs: &[Excited], with_twin: bool) -> Result<Identification> {
    let mut findings = Vec::new();
    let fits = runs
        .iter()
        .map(|run| from_rig::fit(run, &scenario.settings().model, &mut findings))
        .collect::<Result<Vec<_>>>();
    conclude(scenario, fits, findings, with_twin)
}

/// From logs, as files or as named arrays.
pub fn identify_logs(
    scenario: &Scenario,
    sources: &[Source],
    options: &ReadOptions,
    with_twin: bool,
) -> Result<Identification> {
    let (settings, mut findings) = (scenario.settings(), Vec::new());
    let fit = log::read(sources, options, settings.arm.length_m, &mut findings)
        .and_then(|takes| from_logs::fit(takes, &settings.model, options.pose_offset, &mut findings));
    conclude(scenario, fit.map(|fit| vec![fit]), findings, with_twin)
}

fn floor_of(fit: &Fit) -> f64 {
    (fit.dataset.floor.clamp(1.0, MAX_PRESSURE) * 100.0).round() / 100.0
}

fn model_of(fits: &[Fit]) -> ModelSettings {
    let identified = |fit: &AxisFit| IdentifiedAxis {
        assumed: fit.structure == Structure::Assumed,
        error: Some(fit.error()),
        ..IdentifiedAxis::new(fit.model.axis, fit.model.modes.clone())
    };
    let at_floor = |fit: &Fit| {
        let [alpha, beta] = fit.axes.each_ref().map(identified);
        RefinedModel { floor_bar: floor_of(fit), alpha, beta }
    };
    let mut refined: Vec<_> = fits.iter().map(at_floor).collect();
    refined.sort_by(|a, b| a.floor_bar.total_cmp(&b.floor_bar));
    refined.dedup_by_key(|model| model.floor_bar);
    let [alpha, beta] = fits[0].axes.each_ref().map(|axis| axis.estimates.model());
    let in_ms = |seconds: f64| (1e4 * seconds).clamp(0.0, 10.0 * MAX_DELAY_MS).round() / 10.0;
    ModelSettings {
        delay_ms: in_ms(fits[0].latency),
        input_delay_ms: in_ms(fits[0].delays.input),
        frame_ms: in_ms(fits[0].frame.max(SAMPLE_TIME)),
        noise: fits[0].noise,
        alpha,
        beta,
        refined,
    }
}

/// `scenario` with the `model`, and with a horizon that sees past its dead time.
fn with_model(scenario: &Scenario, model: &ModelSettings, notes: &mut Vec<String>) -> Result<Scenario> {
    let (found, control) = (scenario.with_table("model", model)?, &scenario.settings().control);
    let dead_time = model.input_delay_ms / 1e3;
    if dead_time >= LONGEST_ABSORBED {
        notes.push(format!(
            "Warning: only preview and adaptive make up for the input's delay of {:.0} ms. The paper's model has none, and \
             is scored with it taken out of the data.",
            model.input_delay_ms
        ));
    }
    let horizon = ((dead_time + LOOK_PAST) / control.period()).ceil() as usize;
    if dead_time < LONG_DEAD_TIME || horizon <= control.horizon || scenario.is_chosen("control.horizon") {
        return Ok(found);
    }
    notes.push(format!("The scenario sets control.horizon = {horizon}, so that a plan sees past the input's delay."));
    found.with(&[format!("control.horizon={horizon}")])
}

fn conclude(
    scenario: &Scenario,
    fits: Result<Vec<Fit>>,
    findings: Vec<String>,
    with_twin: bool,
) -> Result<Identification> {
    // What was read often shows why the fit failed.
    let fits = fits.map_err(|error| match error {
        Error::Invalid(cause) if !findings.is_empty() => invalid!("{cause}\n\n{}", findings.join("\n")),
        other => other,
    })?;
    let (fit, model) = (&fits[0], model_of(&fits));
    let dataset = &fit.dataset;
    let validation = |model, score: &dyn Fn(usize) -> Score| Validation { model, axes: [0, 1].map(score) };
    let seconds = |index: usize| dataset.blocks[index].rows.len() as f64 * SAMPLE_TIME;
    let mut notes = Vec::new();
    let mut found = Identification {
        scenario: with_model(scenario, &model, &mut notes)?,
        estimates: fit.axes.each_ref().map(|axis| axis.estimates),
        axes: fit.axes.clone(),
        method: fit.method,
        replayed_from: if dataset.logged == Logged::Pressures {
            "the measured pressures"
        } else {
            "the set points alone"
        },
        validations: vec![
            validation(PAPERS, &|axis| Score::of_model(dataset, axis, &fit.axes[axis].papers)),
            validation(PREVIEWS, &|axis| Score::of_model(dataset, axis, &fit.axes[axis].model)),
        ],
        twin: Vec::new(),
        findings,
        notes,
        fitted_seconds: dataset.fitted().map(seconds).sum(),
        held_back_seconds: dataset.held_back().map(seconds).sum(),
        floor: floor_of(fit),
    };
    if with_twin {
        ensure!(dataset.logged != Logged::Pressures, "--twin: a twin replays set points, and the log has none");
        match twin::fit(&found.scenario, dataset, fit.latency - fit.delays.sensing) {
            Ok(twin) => found.add_twin(twin, dataset),
            Err(Error::Invalid(cause)) => {
                found.notes.push(format!("Warning: there is no twin, and the scenario keeps its own arm: {cause}."));
            }
            Err(other) => return Err(other),
        }
    }
    found.validations.push(validation(ARX, &|axis| arx::score(dataset, axis, fit.delays.input + fit.delays.sensing)));
    Ok(found)
}
