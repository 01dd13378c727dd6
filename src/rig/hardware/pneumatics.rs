//! The valves and transducers behind one Modbus device. Once armed, dropping it vents the arm.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use super::config::HardwareConfig;
use super::modbus::{Client, ModbusError};
use super::registers::{Channel, Register};
use crate::error::{Error, Result};

/// For connecting and setting up. A write to flash is slow.
const SETUP_TIMEOUT: Duration = Duration::from_secs(2);
/// For each write while venting: with four of them, all are sent within 50 ms even if none is answered.
const VENT_TIMEOUT: Duration = Duration::from_millis(8);
/// How long venting keeps trying for an acknowledgement.
const VENT_PATIENCE: Duration = Duration::from_secs(1);

pub struct Pneumatics {
    config: HardwareConfig,
    address: SocketAddr,
    client: Client,
    is_armed: bool,
}

impl Pneumatics {
    /// Connects, and checks `modbus.expect`. Writes nothing.
    pub fn connect(config: &HardwareConfig) -> Result<Self> {
        let address = super::resolve(&config.modbus.address)?;
        let client = Client::connect(address, config.modbus.unit, SETUP_TIMEOUT).map_err(|cause| {
            let cause = if let ModbusError::Lost(reason) = cause { reason } else { cause.to_string() };
            Error::Rig(format!("cannot connect to the Modbus device at {address}: {cause}; check modbus.address"))
        })?;
        let mut pneumatics = Self { config: config.clone(), address, client, is_armed: false };
        for expected in &config.modbus.expect {
            let found = pneumatics.client.get(expected).map_err(|cause| pneumatics.failure(&cause))?;
            if found.words() != expected.words() {
                return Err(Error::Rig(format!(
                    "register {} holds {}, but modbus.expect wants {}; check the device and word_order",
                    expected.address, found.value, expected.value
                )));
            }
        }
        Ok(pneumatics)
    }

    pub fn failure(&self, cause: &ModbusError) -> Error {
        Error::Rig(format!("the Modbus device at {} failed: {cause}", self.address))
    }

    /// Applies `modbus.setup`, sets the watchdog, opens the exhausts, and only then admits the supply.
    pub fn arm(&mut self) -> std::result::Result<(), ModbusError> {
        for register in &self.config.modbus.setup {
            if self.client.differs(register)? {
                self.client.set(register)?;
            }
        }
        super::watchdog::arm(&mut self.client, &self.config)?;
        self.is_armed = true;
        self.command([self.config.valves.vent(); 3])?;
        self.config.valves.supply.map_or(Ok(()), |supply| self.client.set(&supply))?;
        self.client.timeout = Duration::from_secs_f64(self.config.modbus.timeout_ms / 1e3);
        Ok(())
    }

    /// In absolute bar. Neighbouring channels share a request.
    pub fn pressures(&mut self) -> std::result::Result<[f64; 3], ModbusError> {
        let transducers = &self.config.transducers;
        let mut channels: Vec<(usize, Channel)> = transducers.channels.into_iter().enumerate().collect();
        channels.sort_by_key(|(_, channel)| channel.address);
        let mut pressures = [0.0; 3];
        for group in channels.chunk_by(|(_, before), (_, after)| after.address - before.end() <= transducers.max_gap) {
            let (start, end) = (group[0].1.address, group[group.len() - 1].1.end());
            let words = self.client.read(start, end - start, transducers.input_registers)?;
            for (actuator, channel) in group {
                let raw = channel.format.decode(channel.word_order, &words[usize::from(channel.address - start)..]);
                pressures[*actuator] = channel.scale(raw);
            }
        }
        Ok(pressures)
    }

    /// The writes that give the valves these commands, as (address, words).
    fn writes(&self, commands: [f64; 3]) -> Vec<(u16, Vec<u16>)> {
        let valves = &self.config.valves;
        let mut registers = [0, 1, 2].map(|actuator| valves.channels[actuator].command(commands[actuator]));
        registers.sort_by_key(|register| register.address);
        let adjoins = |before: &Register, after: &Register| {
            !valves.separate_writes && before.address + before.format.width() == after.address
        };
        registers
            .chunk_by(adjoins)
            .map(|group| (group[0].address, group.iter().flat_map(Register::words).collect()))
            .collect()
    }

    pub fn command(&mut self, commands: [f64; 3]) -> std::result::Result<(), ModbusError> {
        self.writes(commands).iter().try_for_each(|(address, words)| self.client.write(*address, words))
    }

    pub fn set_lamp(&mut self, lit: bool) -> std::result::Result<(), ModbusError> {
        self.config.valves.ready_lamp.map_or(Ok(()), |lamp| self.client.set(&lamp.switched(lit)))
    }

    /// Opens the exhausts and dumps the supply, on a new connection if need be. Returns whether the device confirmed it.
    pub fn vent(&mut self) -> bool {
        if !std::mem::take(&mut self.is_armed) {
            return true;
        }
        let mut writes = self.writes([self.config.valves.vent(); 3]);
        writes.extend(self.config.valves.supply.map(|supply| (supply.address, supply.switched(false).words())));
        let (started, mut timeout) = (Instant::now(), VENT_TIMEOUT);
        while started.elapsed() < VENT_PATIENCE {
            self.client.timeout = timeout;
            // One write that fails must not hold back the others.
            let failures: Vec<_> =
                writes.iter().filter_map(|(address, words)| self.client.write(*address, words).err()).collect();
            if failures.is_empty() {
                self.set_lamp(false).ok();
                return true;
            }
            // A small device takes few connections, so the old one is closed first.
            self.client.close();
            match Client::connect(self.address, self.config.modbus.unit, timeout) {
                Ok(client) => self.client = client,
                Err(_) => std::thread::sleep(VENT_TIMEOUT),
            }
            timeout = (2 * timeout).min(VENT_PATIENCE / 8);
        }
        false
    }
}

impl Drop for Pneumatics {
    fn drop(&mut self) {
        self.vent();
    }
}
