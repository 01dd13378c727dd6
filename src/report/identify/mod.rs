//! What `identify` found: parameters with their uncertainty, and the models against what was measured.

mod plots;

use std::f64::consts::TAU;

use super::page::Page;
use super::table::{Table, fixed, number};
use crate::arm::{AxisModel, Mode, RefinedAxis};
use crate::error::Result;
use crate::files::output::Output;
use crate::fit::identify::{AXES, AxisFit, Identification, Structure, magnitude};
use crate::fit::twin::SAME_FLOOR;
use crate::numbers::significant;

const PARAMETERS: [(&str, &str); 5] =
    [("k", "1/s²"), ("d", "1/s"), ("h", "rad/(s² bar)"), ("tau", "s"), ("c", "bar/rad")];

fn digits(value: f64, count: usize) -> String {
    if value.is_finite() { significant(value, count).to_string() } else { String::new() }
}

fn parameters(found: &Identification) -> Table {
    let mut table = Table::new(["parameter", "axis", "value", "standard_error", "unit", "status"]);
    for (name, estimates) in AXES.into_iter().zip(found.estimates) {
        let values = estimates.model().to_array();
        for (((symbol, unit), estimate), value) in PARAMETERS.into_iter().zip(estimates.to_array()).zip(values) {
            let error = if estimate.doubt.is_some() { String::new() } else { digits(estimate.standard_error, 2) };
            let status = if estimate.doubt.is_some() { "not identified" } else { "identified" };
            table.push([symbol, name, &digits(value, 4), &error, unit, status].map(str::to_owned));
        }
    }
    table
}

fn fits(found: &Identification) -> Table {
    let mut table = Table::new(["model", "alpha_rmse_deg", "beta_rmse_deg", "alpha_fit_percent", "beta_fit_percent"]);
    for validation in &found.validations {
        let errors = validation.axes.iter().map(|score| number(score.rmse.to_degrees(), 2));
        // Below this the model is simply wrong, and the figure says nothing.
        let fits = validation.axes.iter().map(|score| number(100.0 * score.fit.clamp(-1.0, 1.0), 1));
        table.push_labelled(validation.model, errors.chain(fits));
    }
    table
}

fn refined(found: &Identification) -> Table {
    let mut table = Table::new(["floor (bar)", "axis", "k", "d", "h", "tau", "c", "relaxing share", "relaxation (s)"]);
    for model in &found.scenario.settings().model.refined {
        for (name, axis) in AXES.into_iter().zip([&model.alpha, &model.beta]) {
            let values = axis.linear.to_array().into_iter().chain([axis.relaxing_share, axis.relaxation_s]);
            table.push(
                [fixed(model.floor_bar, 2), name.to_owned()].into_iter().chain(values.map(|value| digits(value, 3))),
            );
        }
    }
    table
}

/// The first mode with the stiffness and the damping that its relaxation gives at its own frequency.
fn as_it_rings(RefinedAxis { linear, relaxing_share, relaxation_s }: RefinedAxis) -> Mode {
    let lost = |stiffness: f64| linear.k * relaxing_share / (1.0 + stiffness * relaxation_s.powi(2));
    let k = (0..20).fold(linear.k, |k, _| linear.k - lost(k));
    let d = linear.d + lost(k) * relaxation_s;
    Mode { frequency_hz: k.sqrt() / TAU, damping_ratio: d / (2.0 * k.sqrt()), gain_rad_bar: linear.h / k }
}

/// The first mode is number 1.
fn modes(found: &Identification) -> Table {
    let mut table = Table::new(["axis", "mode", "frequency_hz", "damping_ratio", "gain_rad_bar"]);
    for (name, fit) in AXES.into_iter().zip(&found.axes).filter(|(_, fit)| fit.structure == Structure::Modes) {
        let first = as_it_rings(fit.model.axis);
        for (mode, place) in std::iter::once(&first).chain(&fit.model.modes).zip(1..) {
            let values = [digits(mode.frequency_hz, 4), digits(mode.damping_ratio, 2), digits(mode.gain_rad_bar, 3)];
            table.push([name.to_owned(), format!("{place}")].into_iter().chain(values));
        }
    }
    table
}

fn responses(found: &Identification) -> Table {
    let mut table = Table::new([
        "axis",
        "frequency_hz",
        "gain_rad_bar",
        "phase_deg",
        "standard_error_rad_bar",
        "model_gain_rad_bar",
        "model_phase_deg",
        "error_bound_rad_bar",
    ]);
    for (name, point) in
        AXES.into_iter().zip(&found.axes).flat_map(|(name, fit)| fit.response.iter().map(move |at| (name, at)))
    {
        let [[gain, phase], [model_gain, model_phase]] = [point.measured, Some(point.model)].map(|value| {
            value.map_or([f64::NAN; 2], |value| [magnitude(value), value.im.atan2(value.re).to_degrees()])
        });
        let values = [point.hertz, gain, phase, point.standard_error, model_gain, model_phase, point.bound];
        table.push(std::iter::once(name.to_owned()).chain(values.map(|value| digits(value, 4))));
    }
    table
}

/// Which model an axis got, and where it holds, in a sentence.
fn choice(name: &str, fit: &AxisFit, dead_time_ms: f64) -> String {
    let AxisModel { k, d, tau, .. } = fit.model.axis.linear;
    let gain = format!("a static gain of {:.3} rad/bar", fit.model.static_gain());
    let kind = match (fit.structure, fit.model.modes.len()) {
        (Structure::Assumed, _) => {
            return format!("{name}: assumed to be like the other axis. If it hardly moves, its fits mean little.");
        }
        (Structure::Slow, _) => format!(
            "a slow arm, with {gain}, lags of {tau:.2} s in the pressure and {:.2} s in the arm, and a dead time of \
             {dead_time_ms:.0} ms",
            d / k
        ),
        (Structure::Modes, 0) => format!("one mode, with {gain}"),
        (Structure::Modes, higher) => format!("{} modes, with {gain}", higher + 1),
    };
    match fit.error().band_hz {
        [low, high] if high > 1.5 * low => format!("{name}: {kind}. The model holds from {low} to {high} Hz."),
        _ => format!(
            "{name}: {kind}. In no band is its error known to be under half its gain, so feedback will be gentle; record \
             for longer, with more and smaller steps."
        ),
    }
}

fn warnings(found: &Identification) -> Vec<String> {
    let mut warnings = Vec::new();
    for (name, estimates) in AXES.into_iter().zip(found.estimates) {
        let doubts: Vec<_> = PARAMETERS
            .into_iter()
            .zip(estimates.to_array())
            .filter_map(|((symbol, _), estimate)| Some((symbol, estimate.doubt?)))
            .collect();
        for alike in doubts.chunk_by(|(_, first), (_, second)| first == second) {
            let symbols: Vec<&str> = alike.iter().map(|(symbol, _)| *symbol).collect();
            warnings.push(format!("Warning: {} of {name} not identified: {}.", symbols.join(", "), alike[0].1));
        }
    }
    for (name, _) in AXES.into_iter().zip(&found.axes).filter(|(_, fit)| fit.structure == Structure::Assumed) {
        warnings.push(format!("Warning: {name} is assumed to be like the other axis, whose values it has."));
    }
    let floor = found.scenario.settings().control.floor_bar;
    let is_the_twins = found.twin.iter().any(|change| change.key == "control.floor_bar");
    if (found.floor - floor).abs() > SAME_FLOOR && !is_the_twins {
        warnings.push(format!(
            "Warning: the data's floor is {} bar, but control.floor_bar is {floor}; the stiffness differs.",
            found.floor
        ));
    }
    warnings
}

/// Writes the files, and returns the text for the terminal.
pub fn write(found: &Identification, source: &str, output: Output) -> Result<String> {
    let (fitted, held_back, model) = (found.fitted_seconds, found.held_back_seconds, &found.scenario.settings().model);
    let (delay, lag) = (model.delay_ms, model.input_delay_ms);
    let mut sections = vec![
        (format!("The paper's model, from {fitted:.0} s of {source}, {}", found.method), parameters(found)),
        (
            format!("The model of preview; the input acts {lag} ms late, and the angles arrive {delay} ms late"),
            refined(found),
        ),
        (format!("Replay of {held_back:.0} s of validation data, from {}", found.replayed_from), fits(found)),
    ];
    if found.axes.iter().any(|fit| fit.structure == Structure::Modes) {
        sections.insert(2, ("Its bending modes".to_owned(), modes(found)));
    }
    if !found.twin.is_empty() {
        let mut table = Table::new(["key", "before", "fitted"]);
        found
            .twin
            .iter()
            .for_each(|change| table.push_labelled(change.key, [change.before.clone(), change.after.clone()]));
        sections.push(("The twin; its length and masses are the scenario's, unless they are listed".to_owned(), table));
    }
    let (mut page, mut text) = (Page::new("Identification"), String::new());
    let choices = AXES.into_iter().zip(&found.axes).map(|(name, fit)| choice(name, fit, delay + lag));
    for finding in found.findings.iter().cloned().chain(choices) {
        page.text(&finding);
        text += &format!("{finding}\n");
    }
    text.push('\n');
    for (title, table) in &sections {
        page.heading(title).table(table);
        text += &format!("{title}\n\n{table}\n");
    }
    for warning in found.notes.iter().cloned().chain(warnings(found)) {
        page.text(&warning);
        text += &format!("{warning}\n");
    }
    page.heading("The frequency response, from the set point of Δp to the angle");
    plots::frequency_responses(&mut page, found);
    page.text(
        "Whiskers span two standard errors. Where there are no dots, nothing was measured, and the bound is assumed.",
    );
    page.heading("The models against the validation data");
    plots::replays(&mut page, found);
    page.text(
        "The linear models start each block from its measured state, and are shifted to its mean; the twin runs freely. \
         Unless the arm is slow, a block's first quarter is not scored.",
    );
    parameters(found).write("parameters.csv", &output)?;
    fits(found).write("fit.csv", &output)?;
    modes(found).write("modes.csv", &output)?;
    responses(found).write("response.csv", &output)?;
    output.write("model.toml", found.scenario.extract("model"))?;
    output.write("scenario.toml", found.scenario.to_toml())?;
    output.write("report.html", page.finish())?;
    output.finish();
    Ok(text)
}
