//! What `tune` found.

use super::page::Page;
use super::table::{Table, fixed};
use crate::error::Result;
use crate::experiment::tune::Tuning;
use crate::files::output::Output;

/// Writes the files, and returns the text for the terminal.
pub fn write(tuning: &Tuning, rig: &str, output: Output) -> Result<String> {
    let mut table = Table::new(["controller", "cost_before_deg", "cost_deg"]);
    for improvement in &tuning.improvements {
        table.push_labelled(improvement.kind.name(), [fixed(improvement.before, 3), fixed(improvement.after, 3)]);
    }
    let caption = format!(
        "{} on {rig}: {} candidates for each controller, on the seeds {:?}",
        tuning.scenario.settings().name,
        tuning.evaluations,
        tuning.seeds
    );
    let advice = "The cost is RMSE plus shares of offset and chatter, on the tuning seeds. For figures to report, bench scenario.toml.";
    output.write("summary.csv", table.csv())?;
    output.write("weights.toml", tuning.scenario.extract("weights"))?;
    output.write("scenario.toml", tuning.scenario.to_toml())?;
    output.write("report.html", Page::new("Tuning").text(&caption).table(&table).text(advice).finish())?;
    output.finish();
    Ok(format!("{caption}\n\n{table}\n{advice}\n"))
}
