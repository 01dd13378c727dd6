//! Our sketch's behaviour, for dry runs without a compiler. The real sketch is tested in a simulator of its chip.

use super::arm::SLICES_PER_SAMPLE;
use super::board::Firmware;
use super::io::{Drive, SLICE, Valves};
use crate::arm::{AMBIENT_PRESSURE, PerChamber};
use crate::rig::hardware::safety::{
    EXHAUST_SHARE, FollowingCheck, LEAST_EXHAUST_SHARE, Limits, PlausibilityCheck, Response, is_plausible,
};
use crate::rig::hardware::scaling::Scaling;
use crate::rig::hardware::serial::message::{Message, VERSION, from_thousandths, state, thousandths};
use crate::rig::pid::{Pid, PidGains};

/// The margin between the highest set point and the trip, as a share of the trip's height.
const MARGIN_SHARE: f64 = 0.18;

/// What the message `C` sets.
#[derive(Clone, Copy, Default)]
struct Setup {
    scaling: Scaling,
    /// As the transducer reads it.
    trip: f64,
    dead_band: f64,
    probe_time: f64,
    exhaust_share: f64,
}

#[derive(Clone)]
struct Loop {
    pid: Pid,
    plausibility: PlausibilityCheck,
    following: FollowingCheck,
}

#[derive(Clone)]
pub struct Sketch {
    /// Its own, which no host can raise.
    limit: f64,
    state: i32,
    /// In milliseconds.
    now: u64,
    heard_at: u64,
    watchdog: u64,
    report_interval: u64,
    gains: PidGains,
    /// `None` for a channel that the host has not set up since it last vented.
    setups: Vec<Option<Setup>>,
    response: Option<Response>,
    lamp: bool,
    openings: PerChamber,
    set_points: PerChamber,
    /// Empty while the host gives the openings.
    loops: Vec<Loop>,
}

impl Sketch {
    pub fn new(chambers: usize, limit: f64) -> Self {
        Self {
            limit,
            state: state::IDLE,
            now: 0,
            heard_at: 0,
            watchdog: 0,
            report_interval: 20,
            gains: PidGains { kp_per_bar: 0.0, ki_per_bar_s: 0.0, kd_s_per_bar: 0.0 },
            setups: vec![None; chambers],
            response: None,
            lamp: false,
            openings: PerChamber::filled(chambers, -1.0),
            set_points: PerChamber::filled(chambers, AMBIENT_PRESSURE),
            loops: Vec::new(),
        }
    }

    fn time(&self) -> f64 {
        self.now as f64 * SLICE
    }

    fn new_loop(&self, setup: Setup, response: Response) -> Loop {
        let trip_pressure_bar = setup.scaling.pressure(setup.trip);
        let max_pressure_bar = trip_pressure_bar - MARGIN_SHARE * (trip_pressure_bar - AMBIENT_PRESSURE);
        let limits =
            Limits { max_pressure_bar, trip_pressure_bar, valve_dead_band: setup.dead_band, ..Limits::default() };
        let mut plausibility = PlausibilityCheck::new(response, limits, self.time());
        plausibility.probe_time = plausibility.probe_time.max(setup.probe_time);
        plausibility.exhaust_share = setup.exhaust_share;
        Loop { pid: Pid::default(), plausibility, following: FollowingCheck::new('?', &limits, response, self.time()) }
    }

    fn obey(&mut self, Message { letter, numbers }: Message, output: &mut String) {
        let values: Vec<f64> = numbers.iter().copied().map(from_thousandths).collect();
        let count = self.openings.len();
        match (letter, &values[..]) {
            ('V', _) => {
                self.state = state::IDLE;
                self.setups.fill(None);
            }
            ('C', &[_, zero, trip, fills_above, exhausts_below, dead_band, probe_time, exhaust_share]) => {
                let Some(setup) = self.setups.get_mut((numbers[0] as usize).wrapping_sub(1)) else { return };
                let scaling = Scaling { zero, fills_above, exhausts_below, ..Scaling::default() };
                let exhaust_share = exhaust_share.clamp(LEAST_EXHAUST_SHARE, 1.0);
                *setup = Some(Setup { scaling, trip: trip.min(self.limit), dead_band, probe_time, exhaust_share });
                *output += &Message::new('C', [numbers[0]]).line();
            }
            ('A', &[_, trip, _, _, kp_per_bar, ki_per_bar_s, kd_s_per_bar]) => {
                for setup in &mut self.setups {
                    setup.get_or_insert(Setup {
                        trip: trip.min(self.limit),
                        exhaust_share: EXHAUST_SHARE,
                        ..Setup::default()
                    });
                }
                self.watchdog = numbers[2].clamp(20, 5000).unsigned_abs().into();
                self.report_interval = numbers[3].clamp(5, 100).unsigned_abs().into();
                self.gains = PidGains { kp_per_bar, ki_per_bar_s, kd_s_per_bar };
                self.openings.fill(-1.0);
                self.loops.clear();
                self.state = state::ARMED;
                self.heard_at = self.now;
            }
            ('G', &[fill_rate, band, opening, lamp]) => {
                self.response = (fill_rate > 0.0).then_some(Response::nominal(band, opening, fill_rate));
                self.lamp = lamp != 0.0;
            }
            ('O', _) if values.len() == count => {
                self.openings.copy_from_slice(&values);
                self.loops.clear();
                self.heard_at = self.now;
            }
            ('P', _) if values.len() == count => {
                let Some(response) = self.response else { return };
                if self.loops.is_empty() {
                    self.loops = self.setups.iter().flatten().map(|setup| self.new_loop(*setup, response)).collect();
                }
                self.set_points.copy_from_slice(&values);
                self.heard_at = self.now;
            }
            _ => {}
        }
    }

    /// Returns the new state.
    fn regulate(&mut self, readings: PerChamber) -> i32 {
        if self.now - self.heard_at > self.watchdog {
            return state::HOST_SILENT;
        }
        let time = self.time();
        for (chamber, Setup { scaling, trip, .. }) in self.setups.iter().flatten().enumerate() {
            let pressure = scaling.pressure(readings[chamber]);
            if readings[chamber] > *trip {
                return state::OVERPRESSURE;
            } else if !is_plausible(pressure) {
                return state::TRANSDUCER;
            }
            let Some(Loop { pid, plausibility, following }) = self.loops.get_mut(chamber) else { continue };
            let set_point = scaling.pressure(self.set_points[chamber].min(*trip)).max(AMBIENT_PRESSURE);
            let allowed = plausibility.allow(time, pressure, pid.update(&self.gains, set_point, pressure));
            let Some(opening) = allowed.filter(|_| following.check_fall(time, pressure, set_point).is_ok()) else {
                return state::TRANSDUCER;
            };
            self.openings[chamber] = scaling.valve_command(opening);
        }
        state::ARMED
    }
}

impl Firmware for Sketch {
    fn run(&mut self, readings: PerChamber, lines: &[String], output: &mut String) -> Drive {
        self.now += 1;
        lines.iter().filter_map(|line| Message::parse(line)).for_each(|message| self.obey(message, output));
        if self.state == state::ARMED && self.now.is_multiple_of(SLICES_PER_SAMPLE) {
            self.state = self.regulate(readings);
        }
        if self.now.is_multiple_of(self.report_interval) {
            let head = [VERSION, self.state, thousandths(self.limit)];
            *output += &Message::new('R', head.into_iter().chain(readings.iter().copied().map(thousandths))).line();
        }
        if self.state == state::ARMED {
            Drive { lamp: self.lamp, ..Drive::of(Valves::Openings(self.openings)) }
        } else {
            Drive { has_supply: false, ..Drive::of(Valves::Openings(readings.map(|_| -1.0))) }
        }
    }
}
