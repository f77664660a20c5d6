//! Sends a tracker's poses to an avatar program, in the Virtual Motion Capture protocol (protocol.vmc.info): OSC
//! over UDP, with each bone's pose in its parent, in Unity's frame.

mod avatar;
#[cfg(test)]
mod tests;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};

use kinegraph_models::{Body, Estimate, SegmentEstimate};
use nalgebra::{Isometry3, Vector3};
use rosc::{OscBundle, OscMessage, OscPacket, OscTime, OscType};

use self::avatar::{Avatar, BonePose};
use crate::{Error, Tracker};

/// Frames per second of the data's time, as a screen shows them.
const RATE: f64 = 60.0;
/// A message takes under 100 bytes, so this many fit an Ethernet packet of 1500.
const MESSAGES_PER_DATAGRAM: usize = 14;
/// OSC's time tag for "at once".
const IMMEDIATELY: OscTime = OscTime { seconds: 0, fractional: 1 };
/// Between renewals of the pelvis's centre, which take a pass over the window, in s.
const RENEWAL: f64 = 1.0;

/// A named pose in Unity's frame: x right, y up and z forward, which is left-handed. Exchanging X and Z mirrors
/// space, so it also reverses every turn.
fn pose_message(address: &str, name: &str, pose: &Isometry3<f64>) -> OscMessage {
    let (shift, turn) = (pose.translation, pose.rotation);
    let numbers = [shift.z, shift.y, shift.x, -turn.k, -turn.j, -turn.i, turn.w];
    let args = [name.into()].into_iter().chain(numbers.map(|number| OscType::Float(number as f32)));
    OscMessage { addr: address.into(), args: args.collect() }
}

/// One frame, `elapsed` seconds after the first.
fn messages(elapsed: f64, bones: &[BonePose]) -> Vec<OscMessage> {
    let opening = [
        OscMessage { addr: "/VMC/Ext/OK".into(), args: vec![OscType::Int(1)] },
        OscMessage { addr: "/VMC/Ext/T".into(), args: vec![OscType::Float(elapsed as f32)] },
        pose_message("/VMC/Ext/Root/Pos", "root", &Isometry3::identity()),
    ];
    let bone = |bone: &BonePose| pose_message("/VMC/Ext/Bone/Pos", bone.name, &bone.parent_from_bone);
    opening.into_iter().chain(bones.iter().map(bone)).collect()
}

/// A free port, which other machines see only if the receiver is one.
fn own_address(receiver: SocketAddr) -> SocketAddr {
    let address: IpAddr = match receiver.ip() {
        IpAddr::V4(address) if address.is_loopback() => Ipv4Addr::LOCALHOST.into(),
        IpAddr::V6(address) if address.is_loopback() => address.into(),
        IpAddr::V4(_) => Ipv4Addr::UNSPECIFIED.into(),
        IpAddr::V6(_) => Ipv6Addr::UNSPECIFIED.into(),
    };
    SocketAddr::new(address, 0)
}

pub(crate) struct VmcSender {
    socket: UdpSocket,
    receiver: SocketAddr,
    avatar: Avatar,
    /// The times of the first frame and of the last, in s.
    first: Option<f64>,
    last: Option<f64>,
    /// From the pelvis's sensor to its centre, in the sensor's frame, in m.
    to_pelvis_centre: Vector3<f64>,
    lost_datagrams: u64,
}

impl VmcSender {
    pub fn new(receiver: SocketAddr, body: &Body) -> Result<Self, Error> {
        let avatar = Avatar::new(body).ok_or_else(|| {
            Error::Input(
                "--vmc needs a human segment, such as pelvis, thorax or thigh_r, and this body has none"
                    .into(),
            )
        })?;
        if receiver.port() == 0 {
            return Err(Error::Input(
                "--vmc needs the port that the avatar program listens on, not 0".into(),
            ));
        }
        let refused = |error| Error::Input(format!("cannot open a socket to send to {receiver}: {error}"));
        let socket = UdpSocket::bind(own_address(receiver)).map_err(refused)?;
        socket.set_nonblocking(true).map_err(refused)?;
        Ok(Self {
            socket,
            receiver,
            avatar,
            first: None,
            last: None,
            to_pelvis_centre: Vector3::zeros(),
            lost_datagrams: 0,
        })
    }

    /// How many datagrams the system refused. That nobody listens does not count.
    pub fn lost_datagrams(&self) -> u64 {
        self.lost_datagrams
    }

    /// Sends an estimate, if a frame is due. It neither waits nor fails.
    pub fn send(&mut self, tracker: &mut Tracker, estimate: &Estimate) {
        let (time, last) = (estimate.time, self.last);
        let has_begun =
            |period: f64| last.is_none_or(|last| (time / period).floor() != (last / period).floor());
        if !has_begun(RATE.recip()) {
            return;
        }
        self.last = Some(time);
        if let Some(pelvis) = self.avatar.pelvis().filter(|_| has_begun(RENEWAL)) {
            self.to_pelvis_centre = tracker.skeleton(estimate).frames[pelvis].translation.vector;
        }
        let segments = self.segment_poses(estimate);
        let elapsed = time - *self.first.get_or_insert(time);
        let messages = messages(elapsed, &self.avatar.pose(&segments, estimate.settled));
        for messages in messages.chunks(MESSAGES_PER_DATAGRAM) {
            let content = messages.iter().cloned().map(OscPacket::Message).collect();
            let datagram =
                rosc::encoder::encode(&OscPacket::Bundle(OscBundle { timetag: IMMEDIATELY, content }));
            let is_sent =
                datagram.is_ok_and(|datagram| self.socket.send_to(&datagram, self.receiver).is_ok());
            self.lost_datagrams += u64::from(!is_sent);
        }
    }

    /// world_from_segment. The axes are the mountings', as a laboratory's would twist the avatar's limbs. Only the
    /// pelvis's position is used.
    fn segment_poses(&self, estimate: &Estimate) -> Vec<Isometry3<f64>> {
        let pose = |segment: &SegmentEstimate| {
            let mounting = segment.keyframe.mounting.unwrap_or_default();
            segment.state.pose() * Isometry3::from_parts(self.to_pelvis_centre.into(), mounting)
        };
        estimate.segments.iter().map(pose).collect()
    }
}
