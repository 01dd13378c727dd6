//! What the list of controllers says about each one.

use std::sync::Arc;

use toml::Table;

use crate::catch::settings::Pipeline;
use crate::control::Controller;
use crate::control::recipe::{Knowledge, Recipe};
use crate::error::{Result, invalid};
use crate::files::toml_file::{Source, parsed, validated_under};

/// Makes a fresh controller for each run.
pub type Factory = Arc<dyn Fn() -> Box<dyn Controller> + Send + Sync>;

pub struct Registration {
    /// As `--controller` takes it. Its table under `[weights]` has `_` for each `-`.
    pub name: &'static str,
    /// One sentence for the viewer's card.
    pub summary: &'static str,
    pub weights: Weights,
    pub search_space: &'static [Searched],
    /// False for one that designs itself from the model.
    pub needs_tuning: bool,
    /// What it catches with where `catch.filter` or `catch.planner` is `auto`.
    pub pipeline: Pipeline,
    pub paper: Option<PaperFigures>,
    /// What to do when it oscillates, unless that is to run `tune`.
    pub remedy: Option<&'static str>,
}

/// Keys of a controller's weights that `tune` searches. A number in a key indexes a list.
pub struct Searched {
    pub keys: &'static [&'static str],
    /// How far each may move from its neutral value, either way.
    pub decades: f64,
}

impl Searched {
    /// For weights of which even the order of magnitude is open.
    pub const fn widely(keys: &'static [&'static str]) -> Self {
        Self { keys, decades: 4.0 }
    }
}

/// What Huang, Hofer and D'Andrea measured on their arm, as tables print it.
#[derive(Clone, Copy, Default)]
pub struct PaperFigures {
    pub rmse: &'static str,
    pub offset: &'static str,
    pub catching: &'static str,
}

/// A [`Recipe`] seen from its TOML table, so that controllers of different types fit in one list.
pub struct Weights {
    pub neutral: fn() -> Table,
    /// Takes the table, its key, and the sources to blame.
    pub check: fn(&Table, &str, &[Source]) -> Result<()>,
    pub build: fn(&Table, &Knowledge) -> Result<Factory>,
}

impl Weights {
    pub const fn of<R: Recipe>() -> Self {
        Self { neutral: neutral::<R>, check: check::<R>, build: build::<R> }
    }
}

fn neutral<R: Recipe>() -> Table {
    Table::try_from(R::default()).unwrap_or_default()
}

fn check<R: Recipe>(table: &Table, key: &str, sources: &[Source]) -> Result<()> {
    validated_under::<R>(key, table, sources).map(drop)
}

fn build<R: Recipe>(table: &Table, known: &Knowledge) -> Result<Factory> {
    let recipe: R = parsed(table).map_err(|cause| invalid!("weights: {cause}"))?;
    recipe.validate().map_err(|cause| invalid!("weights: {cause}"))?;
    let prototype = recipe.build(known)?;
    Ok(Arc::new(move || Box::new(prototype.clone())))
}
