//! The bench's CSV files.

use crate::experiment::bench::BenchResults;
use crate::experiment::closed_loop::Faults;
use crate::experiment::tracking::Tracking;
use crate::numbers::largest;
use crate::report::margins;
use crate::report::table::{Cell, Table, fixed, number};

impl BenchResults {
    /// A table with these columns, then those that name a point of the grid.
    fn table(&self, columns: impl IntoIterator<Item = impl Into<String>>) -> Table {
        let case = (!self.grid.is_empty()).then_some("case");
        Table::new(
            columns.into_iter().map(Into::into).chain(case.into_iter().chain(self.grid.keys()).map(str::to_owned)),
        )
    }

    fn row(&self, tracking: &Tracking, cells: impl IntoIterator<Item = Cell>) -> Vec<Cell> {
        let case = (!self.grid.is_empty()).then(|| tracking.case.to_string());
        cells.into_iter().chain(case.into_iter().chain(self.grid.values(tracking.case)).map(Cell::from)).collect()
    }

    pub(super) fn summary(&self) -> Table {
        let released = "controller,rmse_deg,max_offset_deg,rmse_sd_deg,max_overshoot_deg,seeds,missing_measurements,\
            solver_fallbacks";
        let added = "unstable_runs,mean_offset_deg,out_of_reach_holds,saturated_share,chatter_bar";
        let segments = self.segment_names();
        let in_segments = segments.iter().map(|name| format!("rmse_in_{name}_deg"));
        let names = |columns: &'static str| columns.split(',').map(str::to_owned);
        let mut table =
            self.table(names(released).chain(in_segments).chain(names(added)).chain(names(margins::COLUMNS)));
        for tracking in &self.controllers {
            let (rmse, faults) = (tracking.rmse(None), tracking.faults());
            let mut cells = vec![
                tracking.controller().into(),
                number(rmse.mean, 4),
                number(tracking.max_offset_deg(), 4),
                number(rmse.deviation, 4),
                number(tracking.max_overshoot_deg(), 4),
                tracking.runs.len().to_string().into(),
                faults.missing_measurements.to_string().into(),
                faults.fallbacks.to_string().into(),
            ];
            cells.extend((0..segments.len()).map(|index| number(tracking.rmse(Some(index)).mean, 4)));
            cells.extend([
                tracking.unstable_runs().to_string().into(),
                number(tracking.offset().map(|offset| offset.mean), 4),
                tracking.out_of_reach_holds().to_string().into(),
                number(tracking.saturated_share(), 4),
                number(tracking.chatter_bar(), 5),
            ]);
            cells.extend(margins::numbers(tracking.margins.flatten()).map(Cell::from));
            table.push(self.row(tracking, cells));
        }
        // Released columns keep their places, so later ones follow those of the grid.
        let unshifted = |tracking: &Tracking| number(tracking.rmse_unshifted().map(|rmse| rmse.mean), 4);
        table.push_column("rmse_unshifted_deg", self.controllers.iter().map(unshifted));
        let unlearned = |tracking: &Tracking| Cell::from(margins::before_learning(tracking.margins.flatten()));
        table.push_column("unlearned_delay_margin_ms", self.controllers.iter().map(unlearned));
        let counts = |count: fn(Faults) -> u64| {
            self.controllers.iter().map(move |tracking| Cell::from(count(tracking.faults()).to_string()))
        };
        table.push_column("outliers", counts(|faults| faults.outliers));
        table.push_column("back_offs", counts(|faults| faults.back_offs));
        table.push_column("contacts", counts(|faults| faults.contacts));
        let worst_second = |tracking: &Tracking| number(tracking.worst_second_deg(), 4);
        table.push_column("rmse_worst_second_deg", self.controllers.iter().map(worst_second));
        table
    }

    pub(super) fn by_segment(&self) -> Table {
        let columns = "controller,seed,segment,rmse_deg,peak_error_deg,max_offset_deg,max_overshoot_deg,\
            out_of_reach_holds,saturated_share,unstable,oscillation_hz";
        let mut table = self.table(columns.split(','));
        for tracking in &self.controllers {
            for run in &tracking.runs {
                let segments = run.score.segments.iter().map(|(name, errors)| (name.as_str(), errors));
                for (name, errors) in [("(all)", &run.score.overall)].into_iter().chain(segments) {
                    table.push(self.row(
                        tracking,
                        [
                            tracking.controller().into(),
                            run.seed.to_string().into(),
                            name.into(),
                            number(errors.rmse, 4),
                            number(errors.peak, 4),
                            number(errors.offset, 4),
                            number(errors.overshoot, 4),
                            errors.out_of_reach_holds.to_string().into(),
                            number(errors.saturated, 4),
                            u8::from(run.instability.is_some()).to_string().into(),
                            number(run.instability.and_then(|found| Some(found.oscillation()?.frequency_hz)), 2),
                        ],
                    ));
                }
            }
        }
        table
    }

    /// The rig's own figures by name. Over a controller's runs counts add up, and of the others the largest is taken.
    pub(super) fn rig_figures(&self) -> Vec<(&'static str, Vec<String>)> {
        let pooled = |index: usize, name: &str| {
            self.each(|tracking| {
                let values = tracking.runs.iter().filter_map(|run| Some(run.rig_figures.get(index)?.1));
                if name.ends_with("_count") { fixed(values.sum::<f64>(), 0) } else { fixed(largest(values), 2) }
            })
        };
        let names = self.controllers[0].runs[0].rig_figures.iter().map(|(name, _)| *name);
        names.enumerate().map(|(index, name)| (name, pooled(index, name))).collect()
    }

    pub(super) fn timing(&self) -> Table {
        let rig = self.rig_figures();
        let columns = ["controller", "step_median_us", "step_p99_us", "step_max_us", "real_time_factor"];
        let mut table = self.table(columns.into_iter().chain(rig.iter().map(|(name, _)| *name)));
        for (index, tracking) in self.controllers.iter().enumerate() {
            let times = [0.5, 0.99, 1.0].map(|quantile| number(tracking.timing.step_us(quantile), 2));
            let cells = [tracking.controller().into()]
                .into_iter()
                .chain(times)
                .chain([number(tracking.timing.real_time_factor(), 1)]);
            table.push(self.row(tracking, cells.chain(rig.iter().map(|(_, cells)| cells[index].clone().into()))));
        }
        table
    }
}
