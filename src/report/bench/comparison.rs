//! The table that people read, and the words around it. It has no timings, so equal runs give equal text.

use crate::experiment::bench::BenchResults;
use crate::experiment::instability::{Instability, remedy};
use crate::experiment::tracking::Tracking;
use crate::report::margins;
use crate::report::table::{Table, abridge, fixed, with_deviation};

impl BenchResults {
    /// None if they differ over the grid.
    pub(super) fn segment_names(&self) -> Vec<&str> {
        fn names(tracking: &Tracking) -> Vec<&str> {
            tracking.runs[0].score.segments.iter().map(|(name, _)| name.as_str()).collect()
        }
        let first = names(&self.controllers[0]);
        if self.controllers.iter().all(|tracking| names(tracking) == first) { first } else { Vec::new() }
    }

    pub(super) fn caption(&self) -> String {
        let settings = self.scenario.settings();
        let (first, count) = (settings.run.seed, settings.run.seeds);
        let seeds =
            if count == 1 { format!("seed {first}") } else { format!("seeds {first} to {}", first + count - 1) };
        format!("{} on {}, {seeds}", settings.name, self.rig)
    }

    pub(super) fn each(&self, cell: impl Fn(&Tracking) -> String) -> Vec<String> {
        self.controllers.iter().map(cell).collect()
    }

    /// A row of counts, which is left out if all are zero.
    fn counts(&self, count: impl Fn(&Tracking) -> u64) -> Vec<String> {
        let any = self.controllers.iter().any(|tracking| count(tracking) > 0);
        self.each(|tracking| if any { count(tracking).to_string() } else { String::new() })
    }

    pub(super) fn comparison(&self) -> Table {
        if self.grid.is_empty() { self.side_by_side() } else { self.over_the_grid() }
    }

    fn side_by_side(&self) -> Table {
        let names = self.each(|tracking| tracking.controller().to_owned());
        let mut table = Table::new([String::new()].into_iter().chain(names));
        let is_papers_test = self.is_simulated && self.scenario.is_papers_tracking();
        let paper = |tracking: &Tracking| {
            let figures = tracking.kind.and_then(|kind| kind.registration().paper);
            figures.filter(|_| is_papers_test).unwrap_or_default()
        };
        let segments = self.segment_names();
        let has_seeds = self.scenario.settings().run.seeds > 1;

        if self.fault.is_some() {
            table.push_labelled("Finished runs", self.counts(|tracking| tracking.runs.len() as u64));
        }
        table.push_labelled("UNSTABLE runs", self.counts(|tracking| tracking.unstable_runs() as u64));
        table.push_labelled("Feedback BACKED OFF (times)", self.counts(|tracking| tracking.faults().back_offs));
        table.push_labelled("RMSE (°)", self.each(|tracking| with_deviation(tracking.rmse(None))));
        let unshifted = |tracking: &Tracking| tracking.rmse_unshifted().map(with_deviation).unwrap_or_default();
        table.push_labelled("  unshifted", self.each(unshifted));
        table.push_labelled("  paper's hardware", self.each(|tracking| paper(tracking).rmse.to_owned()));
        for (index, name) in segments.iter().enumerate().filter(|_| segments.len() > 1) {
            table.push_labelled(&format!("  {name}"), self.each(|tracking| with_deviation(tracking.rmse(Some(index)))));
        }
        table.push_labelled("  worst second", self.each(|tracking| fixed(tracking.worst_second_deg(), 2)));
        let offsets = self.each(|tracking| tracking.offset().map(with_deviation).unwrap_or_default());
        table.push_labelled("Largest offset (°)", offsets);
        table.push_labelled("  paper's hardware", self.each(|tracking| paper(tracking).offset.to_owned()));
        table.push_labelled(
            "  in any seed",
            self.each(|tracking| fixed(tracking.max_offset_deg().filter(|_| has_seeds), 2)),
        );
        table.push_labelled("Largest overshoot (°)", self.each(|tracking| fixed(tracking.max_overshoot_deg(), 2)));
        table.push_labelled("Holds out of reach", self.counts(|tracking| tracking.out_of_reach_holds() as u64));
        table.push_labelled("Saturated steps (%)", self.each(|tracking| fixed(100.0 * tracking.saturated_share(), 1)));
        table.push_labelled("Chatter (mbar a step)", self.each(|tracking| fixed(1e3 * tracking.chatter_bar(), 1)));
        for (index, label) in margins::LABELS.into_iter().enumerate() {
            let words = |tracking: &Tracking| tracking.margins.map(margins::words).unwrap_or_default();
            table.push_labelled(label, self.each(|tracking| words(tracking)[index].clone()));
        }
        table.push_labelled("Missing measurements", self.counts(|tracking| tracking.faults().missing_measurements));
        table.push_labelled("Outliers left out", self.counts(|tracking| tracking.faults().outliers));
        table.push_labelled("Contacts", self.counts(|tracking| tracking.faults().contacts));
        table.push_labelled("Solver fallbacks", self.counts(|tracking| tracking.faults().fallbacks));
        table
    }

    /// What must be read before the table.
    pub(super) fn warnings(&self) -> Vec<String> {
        let stopped =
            self.fault.iter().map(|fault| format!("STOPPED early, so these are the finished runs only: {fault}"));
        let mut warnings: Vec<String> =
            stopped.chain(self.controllers.iter().filter_map(|tracking| self.warning(tracking))).collect();
        abridge(&mut warnings);
        warnings
    }

    fn warning(&self, tracking: &Tracking) -> Option<String> {
        let name = [vec![tracking.controller().to_owned()], self.grid.assignments(tracking.case)].concat().join(", ");
        let remedy = || {
            let scenario = self.grid.case(&self.scenario, tracking.case).ok()?;
            Some(remedy(tracking.kind, scenario.settings(), self.is_simulated))
        };
        if tracking.unstable_runs() > 0 {
            let (count, runs) = (tracking.unstable_runs(), tracking.runs.len());
            let what = Instability::describe(&tracking.instabilities());
            Some(format!("UNSTABLE: {name}, in {count} of {runs} runs: {what}. {}", remedy()?))
        } else if tracking.faults().back_offs > 0 {
            let count = tracking.runs.iter().filter(|run| run.faults.back_offs > 0).count();
            Some(format!(
                "BACKED OFF: {name}, in {count} of {} runs: it began to oscillate, and went on with less feedback. {}",
                tracking.runs.len(),
                remedy()?
            ))
        } else if tracking.margins == Some(None) {
            Some(format!("NO MARGIN: {name} came through these runs, but oscillates in a long hold. {}", remedy()?))
        } else {
            None
        }
    }

    pub(super) fn footnote(&self) -> String {
        let any = |holds: fn(&Tracking) -> bool| self.controllers.iter().any(holds);
        let shift = format!("{} The unshifted RMSE is that of the angles as they arrived.", self.latency.note);
        let notes = [
            (!self.is_simulated, shift.trim_start()),
            (any(|tracking| tracking.runs.len() > 1), "± is the standard deviation over seeds."),
            (
                any(|tracking| tracking.out_of_reach_holds() > 0),
                "A hold is out of reach if the arm stays short of it with a chamber at the ceiling. It gives no offset.",
            ),
            (
                any(|tracking| tracking.faults().fallbacks > 0),
                "Some solves failed; Clarabel took over, or else the last input was held.",
            ),
            (
                any(|tracking| tracking.faults().contacts > 0),
                "In a contact something held the arm, and the controller stopped pushing. That time is part of the RMSE.",
            ),
        ];
        let margins: Vec<_> = self.controllers.iter().filter_map(|tracking| tracking.margins.flatten()).collect();
        let on_margins = margins::notes(&margins).into_iter().filter(|_| self.grid.is_empty());
        notes
            .into_iter()
            .chain(on_margins)
            .filter(|(applies, _)| *applies)
            .map(|(_, note)| note)
            .collect::<Vec<_>>()
            .join("\n")
    }
}
