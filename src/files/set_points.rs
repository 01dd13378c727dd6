//! A set-point trajectory from a table of time, α and β.

use std::path::Path;

use super::columns::{AngleUnit, Clock, Header, TIME_NAMES, TimeUnit, Unit};
use super::table::Table;
use crate::arm::{Angles, SAMPLE_TIME};
use crate::error::{Result, ensure};

/// The set points at 200 Hz from the first row's time, joined by straight lines, for `max_duration` seconds at most.
pub fn read(path: &Path, units: (Option<TimeUnit>, Option<AngleUnit>), max_duration: f64) -> Result<Vec<Angles>> {
    let mut table = Table::open(path)?;
    let named = Header::of(&table);
    let columns = match &named {
        Some(header) => {
            let angle = |name: &str| header.find(&["sp", "setpoint", "ref", ""].map(|mark| format!("{name}{mark}")));
            let found = header.find(&TIME_NAMES)?.zip(angle("alpha")?.zip(angle("beta")?));
            found.ok_or_else(|| header.refuse("expected the columns t_s, alpha_deg and beta_deg"))?
        }
        None if table.width == 3 => (0, (1, 2)),
        None => return Err(table.refuse("without a header, expected three columns: time, alpha and beta")),
    };
    let (header, (time, (alpha, beta))) = (named.unwrap_or_else(|| Header::blank(&table)), columns);
    let sizes = [header.unit(alpha, units.1)?.size(), header.unit(beta, units.1)?.size()];
    // Waypoints may be seconds apart, so the interval says little about a missing unit.
    let has_unit = units.0.is_some() || header.columns[time].unit::<TimeUnit>().is_some();
    let mut clock = Clock::new(&header, time, units.0, false);
    let (mut set_points, mut last) = (Vec::new(), None);
    while table.advance()? {
        table.expect_width(header.columns.len())?;
        let time = clock.read(&mut table)?;
        let (Some(time), Some(angles)) = (time, table.numbers([alpha, beta])?) else {
            return Err(table.refuse("a value is missing, or the time repeats; for a step, put two rows 5 ms apart"));
        };
        let pose = Angles::from([angles[0] * sizes[0], angles[1] * sizes[1]]);
        if pose.to_degrees().iter().any(|angle| angle.abs() > 89.0) {
            return Err(table.refuse("a set point is beyond 89°; check --angle-unit"));
        }
        if time > max_duration {
            return Err(table.refuse(format!("the trajectory passes the limit of {max_duration} s; check --time-unit")));
        }
        let (then, before) = last.replace((time, pose)).unwrap_or((-1.0, pose));
        while set_points.len() as f64 * SAMPLE_TIME <= time + 1e-9 {
            set_points.push(before.lerp(pose, (set_points.len() as f64 * SAMPLE_TIME - then) / (time - then)));
        }
    }
    clock.finish(&mut table, &header, if has_unit { max_duration } else { 0.9 })?;
    ensure!(set_points.len() > 1, "{}: the trajectory is shorter than 5 ms", path.display());
    Ok(set_points)
}
