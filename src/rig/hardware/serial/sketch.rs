//! A board that runs our sketch.

use std::time::{Duration, Instant};

use super::message::{Message, VERSION, from_thousandths, state, thousandths};
use super::port::{BOOT_TIME, CONFIRM_TIME, Port};
use crate::arm::{AMBIENT_PRESSURE, PerChamber};
use crate::error::Result;
use crate::numbers::largest;
use crate::rig::hardware::clock::Clock;
use crate::rig::hardware::command::Command;
use crate::rig::hardware::config::{SerialConfig, ValveMode};
use crate::rig::hardware::device::Device;
use crate::rig::hardware::safety::{EXHAUST_SHARE, Fault, Limits, Response, Stop};
use crate::rig::hardware::scaling::Scaling;

const DEFAULT_WATCHDOG_MS: u16 = 300;
/// Between repeats of a message that may have been lost.
const REPEAT: Duration = Duration::from_millis(100);

/// How long the echo of a channel's settings takes at most. It is below the shortest watchdog.
const ECHO_TIME: Duration = Duration::from_millis(40);

struct Report {
    version: i32,
    state: i32,
    /// The sketch's own limit, and the pressures of all its channels, in bar.
    limit: f64,
    pressures: Vec<f64>,
}

impl Report {
    fn parse(line: &str) -> Option<Self> {
        let message = Message::parse(line).filter(|message| message.letter == 'R')?;
        let ([version, state, limit], pressures) = message.numbers.split_first_chunk()?;
        let pressures = pressures.iter().copied().map(from_thousandths).collect();
        Some(Self { version: *version, state: *state, limit: from_thousandths(*limit), pressures })
    }
}

pub struct SketchBoard {
    port: Port,
    config: SerialConfig,
    limits: Limits,
    first: Report,
    is_armed: bool,
    /// Empty if the sketch is too old to take them.
    scalings: Vec<Scaling>,
    /// What the board's checks of its transducers need: the fill rate, the band and the pulse's opening.
    guard: [i32; 3],
    /// The last `G` message, and when it was sent.
    told: Option<(Message, Instant)>,
}

impl SketchBoard {
    /// Sends nothing, since a boot loader may be listening.
    pub fn connect(config: &SerialConfig, limits: Limits, clock: &Clock) -> Result<Self> {
        let mut port = Port::open(config, clock)?;
        let Some(first) = port.ask("", BOOT_TIME, BOOT_TIME, Report::parse)? else {
            let what = if port.has_heard { "sends no report that can be read" } else { "sends nothing" };
            return Err(port.failure(format!("{what}; load `softarm sketch` on it, and check serial.baud")));
        };
        if first.version != VERSION {
            let advice = "load `softarm sketch` on it again";
            return Err(port.failure(format!("speaks version {}, and not {VERSION}; {advice}", first.version)));
        }
        port.gather(&first.pressures)?;
        let config = config.clone();
        Ok(Self { port, config, limits, first, is_armed: false, scalings: Vec::new(), guard: [0; 3], told: None })
    }

    fn confirm(&mut self, message: &Message, wanted: i32) -> Result<()> {
        let has_obeyed = |line: &str| Report::parse(line).filter(|report| report.state == wanted);
        let confirmed = self.port.ask(&message.line(), REPEAT, CONFIRM_TIME, has_obeyed)?;
        confirmed.map(drop).ok_or_else(|| self.port.failure("did not confirm a command"))
    }

    /// Tells the board of one channel, and returns whether it echoed that. `response` is `None` before the pulse.
    fn configure(&mut self, chamber: usize, scaling: Scaling, response: Option<&Response>) -> Result<bool> {
        let channel = self.port.channel(chamber) as i32 + 1;
        let limits = response.map_or(self.limits, |response| self.limits.for_scale(response.least_scale));
        let values = [
            scaling.zero,
            scaling.reading(limits.trip_pressure_bar),
            scaling.fills_above,
            scaling.exhausts_below,
            limits.valve_dead_band,
            response.map_or(0.0, Response::probe_time),
            response.map_or(EXHAUST_SHARE, Response::exhaust_share),
        ];
        let mut request = Message::new('C', [channel].into_iter().chain(values.map(thousandths))).line();
        if self.is_armed {
            // This feeds the watchdog meanwhile.
            request.insert_str(0, &Message::new('O', vec![thousandths(-1.0); self.first.pressures.len()]).line());
        }
        let is_echo = |line: &str| Message::parse(line).filter(|message| *message == Message::new('C', [channel]));
        Ok(self.port.ask(&request, ECHO_TIME, 8 * ECHO_TIME, is_echo)?.is_some())
    }

    fn check(&self, report: &Report) -> std::result::Result<(), Stop> {
        let what = match report.state {
            state::ARMED => return Ok(()),
            state::TRANSDUCER => return Err(Fault::BoardTransducer.into()),
            state::IDLE => "restarted, or another program stopped it; check its power, which the valves may pull down",
            state::HOST_SILENT => "stopped itself: it heard nothing for longer than serial.watchdog_ms",
            state::OVERPRESSURE => "stopped itself: overpressure, past its own limit or limits.trip_pressure_bar",
            _ => "reports a state that is unknown",
        };
        Err(self.port.failure(what).into())
    }
}

impl Device for SketchBoard {
    fn reports_unasked(&self) -> bool {
        true
    }

    fn read(&mut self) -> std::result::Result<Option<PerChamber>, Stop> {
        let newest = self.port.lines()?.iter().rev().find_map(|line| Report::parse(line));
        let Some(report) = newest else { return Ok(None) };
        if self.is_armed {
            self.check(&report)?;
        }
        Ok(Some(self.port.gather(&report.pressures)?))
    }

    fn vent(&mut self) -> Result<()> {
        self.is_armed = false;
        // Sent before anything is read, in case only reading fails.
        let vent = Message::new('V', []);
        self.port.send(&vent.line())?;
        self.confirm(&vent, state::IDLE)
    }

    fn arm(&mut self, scalings: &[Scaling]) -> Result<()> {
        let limit = scalings.iter().map(|scaling| scaling.pressure(self.first.limit)).fold(f64::INFINITY, f64::min);
        if limit <= self.limits.max_pressure_bar {
            return Err(self.port.limit_too_low(limit, "raise LIMIT_BAR in the sketch"));
        }
        self.scalings = scalings.to_vec();
        for (chamber, scaling) in scalings.iter().enumerate() {
            if !self.configure(chamber, *scaling, None)? {
                self.scalings.clear();
                break;
            }
        }
        let is_plain = self.limits.valve_dead_band == 0.0 && scalings.iter().all(|one| *one == Scaling::default());
        if self.scalings.is_empty() && !is_plain && self.config.mode == ValveMode::Pressure {
            eprintln!(
                "Warning: the board's sketch is too old to allow for the transducers' zeros and the valves' dead bands; \
                 load `softarm sketch` on it again."
            );
        }
        let gains = self.config.pid.map_or([0.0; 3], |pid| [pid.kp_per_bar, pid.ki_per_bar_s, pid.kd_s_per_bar]);
        let timing = [self.config.watchdog_ms.unwrap_or(DEFAULT_WATCHDOG_MS), self.config.rate_hz.period_ms()];
        let used = self.config.channels.iter().map(|channel| 1 << (channel - 1)).sum();
        let numbers = [used, thousandths(self.limits.trip_pressure_bar)].into_iter().chain(timing.map(i32::from));
        self.confirm(&Message::new('A', numbers.chain(gains.map(thousandths))), state::ARMED)?;
        self.is_armed = true;
        Ok(())
    }

    fn command(&mut self, command: Command, lamp: bool) -> Result<bool> {
        let count = self.first.pressures.len();
        let (letter, values) = match command {
            Command::Openings(openings) => ('O', self.port.scatter(openings, count, 0.0)),
            Command::Pressures(pressures) => ('P', self.port.scatter(pressures, count, AMBIENT_PRESSURE)),
            Command::Dump => ('V', Vec::new()),
        };
        let mut text = Message::new(letter, values.into_iter().map(thousandths)).line();
        let guard = Message::new('G', self.guard.into_iter().chain([lamp.into()]));
        if self.told.as_ref().is_none_or(|(told, when)| *told != guard || self.port.clock.since(*when) > REPEAT) {
            text.insert_str(0, &guard.line());
            self.told = Some((guard, self.port.clock.now()));
        }
        self.port.send(&text)
    }

    fn learn(&mut self, responses: &[Response]) -> Result<()> {
        for (chamber, scaling) in self.scalings.clone().into_iter().enumerate() {
            if !self.configure(chamber, scaling, Some(&responses[chamber]))? {
                return Err(self.port.failure("did not confirm a command"));
            }
        }
        let most = |pick: fn(&Response) -> f64| thousandths(largest(responses.iter().map(pick)).unwrap_or(0.0));
        // The board probes with half of the opening that it is given.
        self.guard = [most(|one| one.fill_rate), most(|one| one.band), most(|one| 2.0 * one.probe_opening())];
        Ok(())
    }
}
