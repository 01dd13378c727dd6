//! A VRPN tracker client over TCP alone. Messages are big-endian, with a 24-byte header and padding to 8 bytes.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;

use super::bytes::Bytes;
use super::{BodyPose, CONNECT_TIMEOUT, RawFrame, Source};
use crate::rig::hardware::config::MocapConfig;

pub const COOKIE: &[u8; 24] = b"vrpn: ver. 07.38  0\0\0\0\0\0";
/// Only the major version has to agree.
const MAJOR_VERSION: usize = 14;
pub const POSE_TYPE: &str = "vrpn_Tracker Pos_Quat";
pub const HEADER: usize = 24;
const MAX_MESSAGE: usize = 1 << 16;
/// Tracker names that are remembered for error messages at most.
const MAX_NAMES: usize = 50;

pub const NAMES_SENDER: i32 = -1;
pub const NAMES_TYPE: i32 = -2;

/// Turns a connection's bytes into frames.
#[derive(Default)]
pub struct Decoder {
    buffer: Vec<u8>,
    greeted: bool,
    /// The arm's and the ball's names, and their numbers on this connection.
    wanted: [(Option<String>, Option<i32>); 2],
    pose_type: Option<i32>,
    pub names: Vec<String>,
}

impl Decoder {
    pub fn new(arm: &str, ball: Option<&str>) -> Self {
        Self { wanted: [Some(arm), ball].map(|name| (name.map(str::to_owned), None)), ..Self::default() }
    }

    pub fn feed(&mut self, bytes: &[u8], frames: &mut Vec<RawFrame>) -> Result<(), String> {
        let mut buffer = std::mem::take(&mut self.buffer);
        buffer.extend_from_slice(bytes);
        let mut rest = Bytes(&buffer);
        if !self.greeted
            && let Some(cookie) = rest.slice(COOKIE.len())
        {
            if cookie[..MAJOR_VERSION] != COOKIE[..MAJOR_VERSION] {
                return Err("it is not a VRPN server of version 7".to_owned());
            }
            self.greeted = true;
        }
        while let Some(header) = rest.0.first_chunk::<HEADER>().filter(|_| self.greeted) {
            let [length, seconds, micros, sender, kind, _] =
                std::array::from_fn(|index| i32::from_be_bytes(header.as_chunks().0[index]));
            let length = usize::try_from(length).ok().filter(|length| (HEADER..=MAX_MESSAGE).contains(length));
            let length = length.ok_or("a message was garbled")?;
            let Some(message) = rest.slice(length.next_multiple_of(8)) else { break };
            let stamp = f64::from(seconds.cast_unsigned()) + f64::from(micros) / 1e6;
            self.message(stamp, sender, kind, Bytes(&message[HEADER..length]), frames)
                .ok_or("a message was cut short")?;
        }
        self.buffer = rest.0.to_vec();
        Ok(())
    }

    fn message(
        &mut self,
        stamp: f64,
        sender: i32,
        kind: i32,
        mut payload: Bytes,
        frames: &mut Vec<RawFrame>,
    ) -> Option<()> {
        if kind == NAMES_SENDER || kind == NAMES_TYPE {
            payload.slice(4)?;
            let name = payload.text()?;
            if kind == NAMES_TYPE {
                self.pose_type = (name == POSE_TYPE).then_some(sender).or(self.pose_type);
            } else {
                let named = self.wanted.iter_mut().filter(|(wanted, _)| wanted.as_ref() == Some(&name));
                named.for_each(|(_, number)| *number = Some(sender));
                self.names.extend((self.names.len() < MAX_NAMES && name != "VRPN Control").then_some(name));
            }
        } else if let Some(object) = self.wanted.iter().position(|(_, number)| *number == Some(sender))
            && self.pose_type == Some(kind)
        {
            let sensor = i32::from_be_bytes(payload.array()?);
            payload.slice(4)?;
            let pose = BodyPose {
                position: payload.numbers(f64::from_be_bytes)?,
                rotation: payload.numbers(f64::from_be_bytes)?,
                tracked: true,
            };
            let (arm, markers) = if object == 0 { (Some(pose), Vec::new()) } else { (None, vec![pose.position]) };
            frames.extend((sensor == 0).then_some(RawFrame { stamp, arm, markers, latency: None }));
        }
        Some(())
    }
}

pub struct VrpnSource {
    stream: TcpStream,
    decoder: Decoder,
}

impl VrpnSource {
    pub fn connect(address: std::net::SocketAddr, config: &MocapConfig) -> std::io::Result<Self> {
        let mut stream = TcpStream::connect_timeout(&address, CONNECT_TIMEOUT)?;
        stream.set_nodelay(true)?;
        stream.write_all(COOKIE)?;
        stream.set_nonblocking(true)?;
        Ok(Self { stream, decoder: Decoder::new(&config.arm, config.ball.as_deref()) })
    }
}

impl Source for VrpnSource {
    fn poll(&mut self, frames: &mut Vec<RawFrame>) -> Result<(), String> {
        let mut bytes = [0; MAX_MESSAGE];
        match self.stream.read(&mut bytes) {
            Ok(0) => Err("the server closed the connection".to_owned()),
            Ok(count) => self.decoder.feed(&bytes[..count], frames),
            Err(cause) if matches!(cause.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => Ok(()),
            Err(cause) => Err(cause.to_string()),
        }
    }

    fn bodies(&self) -> Vec<String> {
        self.decoder.names.clone()
    }
}
