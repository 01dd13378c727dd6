//! Identification on a rig, repeated where the first excitation shows that the arm was not linear.
//!
//! Regulators vent below their least set point, so the base pressure must be above it. And a flexible arm that rings
//! through large bends softens and couples its axes, which smears its higher modes. A physical arm moves only as often
//! as its user has asked, so there a warning takes the place of the repeat.

use super::from_rig::Excited;
use super::{Identification, PREVIEWS, identify};
use crate::error::{Error, Result, invalid};
use crate::experiment::Experiment;
use crate::files::output::Output;
use crate::scenario::Scenario;

const FLOOR_KEY: &str = "control.floor_bar";
const TILT_KEY: &str = "identify.max_tilt_deg";
const SMALL_TILT_DEG: f64 = 12.0;
/// A smaller excitation is worth a try below the first fit for a flexible arm, and below the second for any.
const FAIR_FLEXIBLE_FIT: f64 = 0.9;
const FAIR_FIT: f64 = 0.6;
/// It must gain this much, since a model of small motions says less about large ones.
const WORTHWHILE_GAIN: f64 = 0.05;

/// That of the full linear model, on the worse axis.
fn fit(found: &Identification) -> f64 {
    found.validation(PREVIEWS).map_or(0.0, |[alpha, beta]| alpha.fit.min(beta.fit))
}

fn may_be_overdriven(outcome: &Result<Identification>) -> bool {
    let Ok(found) = outcome else { return matches!(outcome, Err(Error::Invalid(_))) };
    let model = &found.scenario.settings().model.refined[0];
    let is_flexible = !model.alpha.modes.is_empty() || !model.beta.modes.is_empty();
    fit(found) < if is_flexible { FAIR_FLEXIBLE_FIT } else { FAIR_FIT }
}

/// A refusal gets the note too, since it may be the remedy.
fn with_note(outcome: Result<Identification>, note: String) -> Result<Identification> {
    match outcome {
        Ok(mut found) => {
            found.notes.push(note);
            Ok(found)
        }
        Err(Error::Invalid(cause)) => Err(invalid!("{cause}\n{note}")),
        other => other,
    }
}

fn keep(traces: &Output, output: &Output) -> Result<()> {
    traces.contents.lock().files.iter().try_for_each(|(name, bytes)| output.write(name, bytes))
}

impl Experiment {
    /// Excites the rig and fits `given`'s model to it.
    pub(crate) fn identify_rig(mut self, given: &Scenario, twin: bool, output: &Output) -> Result<Identification> {
        let runs = self.excite(Some(output))?;
        let floor = given.settings().control.floor_bar;
        let Some(lowest) = runs[0].lowest_floor(floor) else { return self.fit_or_repeat(given, &runs, twin, output) };
        let higher = [format!("{FLOOR_KEY}={lowest:?}")];
        let cause =
            format!("Warning: at the base pressure of {floor} bar the regulators vent, which no linear model does");
        if self.rigs.is_physical || given.is_chosen(FLOOR_KEY) {
            let note = format!("{cause}. Any controller may oscillate; identify again with --set {}.", higher[0]);
            return with_note(self.fit_or_repeat(given, &runs, twin, output), note);
        }
        let (runs, traces) = self.excite_again(&higher[0])?;
        keep(&traces, output)?;
        let note = format!("{cause}. The rig was excited again, and the scenario sets {FLOOR_KEY} = {lowest}.");
        with_note(self.fit_or_repeat(&given.with(&higher)?, &runs, twin, output), note)
    }

    /// With one key changed. The traces stay in memory until it is known whether they replace the first ones.
    fn excite_again(&mut self, assignment: &str) -> Result<(Vec<Excited>, Output)> {
        self.scenario = self.scenario.with(&[assignment])?;
        let traces = Output::in_memory();
        Ok((self.excite(Some(&traces))?, traces))
    }

    /// A simulator that fits poorly is excited again, less. Ours is only if it gave no model at all.
    fn fit_or_repeat(
        mut self,
        given: &Scenario,
        runs: &[Excited],
        twin: bool,
        output: &Output,
    ) -> Result<Identification> {
        let first = identify(given, runs, twin);
        let is_large = given.settings().identify.max_tilt_deg > SMALL_TILT_DEG && !given.is_chosen(TILT_KEY);
        if (self.rigs.is_simulated() && first.is_ok()) || !is_large || !may_be_overdriven(&first) {
            return first;
        }
        let smaller = format!("{TILT_KEY}={SMALL_TILT_DEG}");
        if self.rigs.is_physical {
            return with_note(
                first,
                format!("The arm may be far from linear in bends this large; try --set {smaller}."),
            );
        }
        let (runs, traces) = self.excite_again(&smaller)?;
        let to_beat = first.as_ref().map_or(f64::NEG_INFINITY, |found| fit(found) + WORTHWHILE_GAIN);
        let mut second = match identify(&given.with(&[&smaller])?, &runs, twin) {
            Ok(second) if fit(&second) > to_beat => second,
            Ok(_) | Err(Error::Invalid(_)) => return first,
            Err(other) => return Err(other),
        };
        keep(&traces, output)?;
        let before = first.map_or("no model".to_owned(), |found| format!("a fit of {:.0} %", 100.0 * fit(&found)));
        second.notes.push(format!(
            "Warning: the arm is far from linear in large, fast bends, which gave {before}. It was excited again within \
             {SMALL_TILT_DEG}°, so the model and its error hold for motions of about that size."
        ));
        Ok(second)
    }
}
