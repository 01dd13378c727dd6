//! Marker paths from a plain `t,x,y,z` table, or from an untouched Qualisys, Motive or Vicon export.

use std::path::Path;

use super::cells::{Cell, parse, trim};
use super::columns::{Clock, Header, LengthUnit, TIME_NAMES, TimeUnit, Unit, UpAxis};
use super::table::Table;
use crate::error::{Result, ensure, invalid};

/// Frames times markers at most: ten hours of 12 markers at 200 Hz fit.
const MAX_POINTS: usize = 100_000_000;
/// Seconds between frames at most.
const LONGEST_INTERVAL: f64 = 0.0501;
/// The blocks that Vicon Nexus can export, one after another.
const VICON_BLOCKS: [&str; 6] = ["trajectories", "devices", "joints", "model outputs", "segments", "events"];

/// What the flags say where the file does not.
#[derive(Clone, Copy, Debug, Default)]
pub struct MarkerOptions {
    pub time_unit: Option<TimeUnit>,
    pub length_unit: Option<LengthUnit>,
    pub up: Option<UpAxis>,
    pub split_takes: bool,
}

#[derive(Debug)]
pub struct Markers {
    pub format: &'static str,
    pub names: Vec<String>,
    /// The first frame's time in the file; `times` count from it.
    pub start: f64,
    pub times: Vec<f64>,
    /// In the file's unit and axes, frame by frame. NaN for a marker that was not seen.
    points: Vec<[f64; 3]>,
    pub unit: Option<LengthUnit>,
    pub notes: Vec<String>,
}

impl Markers {
    pub fn frame(&self, index: usize) -> &[[f64; 3]] {
        &self.points[index * self.names.len()..][..self.names.len()]
    }
}

/// Where a format keeps its values.
struct Layout {
    format: &'static str,
    header: Header,
    /// The column of times, or of frame numbers if `rate` is set. Without one, rows are counted.
    time: Option<usize>,
    rate: Option<f64>,
    markers: Vec<(String, [usize; 3])>,
    unit: Option<LengthUnit>,
}

/// The cell after one that reads `key`, among the headings.
fn field<'a>(table: &'a Table, key: &str) -> Option<&'a str> {
    let mut pairs = table.headings.iter().flat_map(|heading| heading.cells.windows(2));
    pairs.find(|pair| pair[0].eq_ignore_ascii_case(key)).map(|pair| pair[1].as_str())
}

fn positive(cell: &str) -> Option<f64> {
    if let Cell::Number(value, _) = parse(cell) { (value > 0.0).then_some(value) } else { None }
}

fn vicon_block(line: &str) -> Option<usize> {
    let title = trim(line.split([',', ';', '\t']).next()?);
    VICON_BLOCKS.iter().position(|block| title.eq_ignore_ascii_case(block))
}

/// Each x column with the y and z columns that share the rest of its name.
fn triples(header: &Header) -> Vec<(String, [usize; 3])> {
    let stem = |index: usize, axis: &str| {
        let column =
            header.columns.get(index).filter(|column| column.has_simple_unit() && !column.title.contains('\''))?;
        column.words.split_last().filter(|(last, _)| *last == axis).map(|(_, stem)| stem.join("_"))
    };
    let stems: &Vec<_> =
        &(0..header.columns.len()).map(|index| ["x", "y", "z"].map(|axis| stem(index, axis))).collect();
    let triple = |x: usize| {
        let name = stems[x][0].clone()?;
        // Exports leave names empty or repeat them, so the nth x of a name goes with its nth y and z.
        let namesakes = |axis: usize| (0..stems.len()).filter(move |index| stems[*index][axis] == stems[x][0]);
        let rank = namesakes(0).position(|index| index == x)?;
        let columns = [x, namesakes(1).nth(rank)?, namesakes(2).nth(rank)?];
        let is_position =
            !["v", "vel", "velocity", "acc", "q", "quat", "rotation", "intercept"].contains(&name.as_str());
        is_position.then_some((name, columns))
    };
    (0..stems.len()).filter_map(triple).collect()
}

fn qualisys(table: &Table) -> Result<Layout> {
    let refuse = |cause: &str| invalid!("{}: {cause}", table.path.display());
    if field(table, "DATA_INCLUDED").is_some_and(|kind| !kind.eq_ignore_ascii_case("3D")) {
        return Err(refuse("this Qualisys export has no marker paths; export with the data type 3D"));
    }
    let count = field(table, "NO_OF_MARKERS").and_then(positive).filter(|count| *count <= 1e4);
    let count = count.ok_or_else(|| refuse("NO_OF_MARKERS must be from 1 to 10000"))? as usize;
    let header = Header::of(table).filter(|header| !triples(header).is_empty());
    let (time, markers) = match &header {
        Some(header) => (header.find(&TIME_NAMES)?, triples(header)),
        // The export can leave out the row of names, and the columns of frame and time.
        None => {
            let first = if table.width >= 3 * count + 2 { 2 } else { 0 };
            let markers = (0..count).map(|marker| (String::new(), [0, 1, 2].map(|axis| first + 3 * marker + axis)));
            ((first > 0).then_some(1), markers.collect())
        }
    };
    let rate = || field(table, "FREQUENCY").and_then(positive).ok_or_else(|| refuse("FREQUENCY is missing"));
    let rate = if time.is_none() { Some(rate()?) } else { None };
    let header = header.unwrap_or_else(|| Header::blank(table));
    Ok(Layout { format: "Qualisys TSV", header, time, rate, markers, unit: Some(LengthUnit::Mm) })
}

fn motive(table: &Table, header: Header) -> Result<Layout> {
    let says_position = |column: usize| {
        table
            .headings
            .iter()
            .any(|heading| heading.cells.get(column).is_some_and(|cell| cell.eq_ignore_ascii_case("position")))
    };
    let markers = triples(&header).into_iter().filter(|(_, columns)| says_position(columns[0])).collect();
    let unit = field(table, "Length Units").and_then(|unit| LengthUnit::spelled(&unit.to_lowercase()));
    let time = header.find(&TIME_NAMES)?.ok_or_else(|| header.refuse("this Motive export has no Time column"))?;
    Ok(Layout { format: "Motive CSV", time: Some(time), rate: None, markers, unit, header })
}

fn plain(table: &Table, header: Option<Header>) -> Result<Layout> {
    // A title above bare numbers is no header.
    let Some(header) = header.filter(|header| header.columns.len() >= 4) else {
        if table.width != 4 {
            return Err(
                table.refuse(format!("{} columns and no header; expected the four columns t,x,y,z", table.width))
            );
        }
        let (header, markers) = (Header::blank(table), vec![(String::new(), [1, 2, 3])]);
        return Ok(Layout { format: "plain table", header, time: Some(0), rate: None, markers, unit: None });
    };
    let markers = triples(&header);
    let units: Vec<_> =
        markers.iter().flat_map(|(_, columns)| columns.map(|column| header.columns[column].unit())).collect();
    if units.windows(2).any(|pair| pair[0] != pair[1]) {
        return Err(header.refuse("the position columns have different units; convert them to one"));
    }
    let mut layout = Layout {
        format: "plain table",
        time: None,
        rate: None,
        markers,
        unit: units.first().copied().flatten(),
        header,
    };
    if let Some(start) = table.headings.iter().position(|heading| vicon_block(&heading.cells[0]) == Some(0)) {
        let rate = table.headings.get(start + 1).and_then(|heading| positive(&heading.cells[0]));
        let rate = rate.ok_or_else(|| layout.header.refuse("the frame rate under `Trajectories` is missing"))?;
        return Ok(Layout { format: "Vicon CSV", time: Some(0), rate: Some(rate), ..layout });
    }
    layout.time =
        Some(layout.header.find(&TIME_NAMES)?.ok_or_else(|| layout.header.refuse("no column named t or time"))?);
    Ok(layout)
}

pub fn read(path: &Path, options: &MarkerOptions) -> Result<Markers> {
    let mut table = Table::open(path)?;
    if table.headings.first().is_some_and(|heading| vicon_block(&heading.cells[0]).is_some_and(|block| block > 0)) {
        table = Table::open_at(path, |line| vicon_block(line) == Some(0))?;
    }
    let layout = match Header::of(&table) {
        _ if field(&table, "NO_OF_MARKERS").is_some() => qualisys(&table)?,
        Some(header) if field(&table, "Format Version").is_some() => motive(&table, header)?,
        header => plain(&table, header)?,
    };
    let Layout { format, header, time, rate, markers, unit } = layout;
    if markers.is_empty() {
        return Err(header.refuse("no position columns; expected x, y and z"));
    }
    let time_unit = if rate.is_some() { Some(TimeUnit::S) } else { options.time_unit };
    let mut clock = Clock::new(&header, time.unwrap_or(0), time_unit, options.split_takes);
    let (mut times, mut points) = (Vec::new(), Vec::new());
    while table.advance()? && vicon_block(table.text(0)).is_none() {
        // Exports pad their rows unevenly.
        if format == "plain table" {
            table.expect_width(header.columns.len())?;
        }
        let ticks = if time.is_some() { clock.read(&mut table)? } else { Some(times.len() as f64) };
        let Some(ticks) = ticks else { continue };
        times.push(ticks / rate.unwrap_or(1.0));
        ensure!(
            points.len() < MAX_POINTS,
            "{}: more than the limit of {MAX_POINTS} points; split the file",
            path.display()
        );
        for (_, columns) in &markers {
            points.push(table.numbers(*columns)?.filter(|point| *point != [0.0; 3]).unwrap_or([f64::NAN; 3]));
        }
    }
    let start = if rate.is_some() { 0.0 } else { clock.start() };
    if rate.is_none() {
        clock.finish(&mut table, &header, LONGEST_INTERVAL)?;
    }
    let names = markers.into_iter().map(|(name, _)| name).collect();
    Ok(Markers { format, names, start, times, points, unit: options.length_unit.or(unit), notes: table.notes })
}
