//! `softarm tune`

use clap::Args;

use super::common::{OutputFlags, RigFlags, ScenarioFlags, progress_bar};
use crate::error::Result;

#[derive(Args)]
#[command(after_help = "Examples:
  softarm tune --scenario identified/scenario.toml --out tuned
  softarm tune --controller preview --set tune.evaluations=300")]
pub struct Tune {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    rig: RigFlags,
    #[command(flatten)]
    output: OutputFlags,
}

impl Tune {
    pub fn run(self) -> Result<()> {
        let experiment = self.rig.experiment(self.scenario.load("ramp_steps_sines", "tune.seed", [])?)?;
        self.output.produce("tune", |output| {
            let tuning = experiment.run_tuning(&progress_bar("candidates"))?;
            crate::report::tune::write(&tuning, &experiment.rigs.label, output)
        })
    }
}
