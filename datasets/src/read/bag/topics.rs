//! What a bag's messages add up to, whatever held them.

use std::collections::{BTreeMap, HashMap};

use nalgebra::Isometry3;

use super::message::{Fields, Kind};
use super::unpack;
use crate::limits;
use crate::read::binary::Fault;
use crate::read::binary::{Allowance, ZSTD};

/// A chain of transforms is followed this far. A longer one is a loop.
const DEEPEST: usize = 32;

/// What a bag says of the messages under one number.
pub(super) struct Connection {
    pub topic: String,
    pub kind: Kind,
    pub is_cdr: bool,
}

/// Rows that begin with their time.
#[derive(Default)]
pub(super) struct Series {
    pub columns: Vec<Vec<f64>>,
    /// Whether a header had no stamp, so that the time of recording stands in.
    pub lacks_stamps: bool,
}

impl Series {
    fn add(&mut self, stamp: f64, logged: f64, values: &[f64]) {
        self.lacks_stamps |= stamp == 0.0 && self.columns.is_empty();
        if self.lacks_stamps && stamp != 0.0 && self.columns[0].len() == 1 {
            // Only the first was zero, as on a simulated clock.
            (self.lacks_stamps, self.columns[0][0]) = (false, 0.0);
        }
        self.columns.resize(values.len() + 1, Vec::new());
        let time = if self.lacks_stamps { logged } else { stamp };
        self.columns
            .iter_mut()
            .zip([time].iter().chain(values))
            .for_each(|(column, value)| column.push(*value));
    }

    fn add_pose(&mut self, stamp: f64, logged: f64, pose: &Isometry3<f64>) {
        let values: Vec<f64> = pose.translation.vector.iter().chain(&pose.rotation.coords).copied().collect();
        self.add(stamp, logged, &values);
    }
}

#[derive(Default)]
pub(super) struct Topics {
    pub connections: HashMap<u32, Connection>,
    pub imus: BTreeMap<String, Series>,
    pub fields: BTreeMap<String, Series>,
    /// By topic, or as `/tf:` and a frame, in the root of that frame's tree.
    pub poses: BTreeMap<String, Series>,
    /// Each frame's parent, and its latest pose in that.
    tree: HashMap<String, (String, Isometry3<f64>)>,
    /// The root that each frame's poses are in.
    roots: HashMap<String, String>,
}

impl Topics {
    /// Some drivers give each instrument a topic, and leave zeros for the other without marking it as absent. No
    /// accelerometer reads zero throughout, so such a topic shows that a gyroscope which does is absent too.
    pub fn forget_unfilled_instruments(&mut self) {
        let is_zero = |axes: &[Vec<f64>]| axes.iter().flatten().all(|value| *value == 0.0);
        if self.imus.len() > 1 && self.imus.values().any(|series| is_zero(&series.columns[4..])) {
            let instruments = self.imus.values_mut().flat_map(|series| series.columns[1..].chunks_mut(3));
            instruments.filter(|axes| is_zero(axes)).flatten().for_each(|axis| axis.fill(f64::NAN));
        }
    }

    /// A message that was recorded at the time `logged`, in s.
    pub fn add(&mut self, connection: u32, logged: f64, message: &[u8]) -> Result<(), Fault> {
        let Some(Connection { topic, kind, is_cdr }) = self.connections.get(&connection) else {
            return Ok(());
        };
        let (topic, kind) = (topic.clone(), *kind);
        let added =
            Fields::new(message, *is_cdr).and_then(|fields| self.add_fields(&topic, kind, logged, fields));
        if self.imus.len() + self.fields.len() + self.poses.len() + self.tree.len() > limits::STREAMS {
            return Err("it has more topics and frames than the limit".into());
        }
        added.map_err(|fault| fault.within(&format!("a message of {}", crate::error::quoted(&topic))))
    }

    /// The same for one that rosbag2 may have compressed by itself.
    pub fn add_packed(
        &mut self,
        connection: u32,
        logged: f64,
        message: &[u8],
        allowance: &mut Allowance,
    ) -> Result<(), Fault> {
        if message.starts_with(ZSTD) && self.connections.get(&connection).is_some_and(|known| known.is_cdr) {
            return self.add(connection, logged, &unpack("zstd", message, allowance)?);
        }
        self.add(connection, logged, message)
    }

    fn add_fields(&mut self, topic: &str, kind: Kind, logged: f64, mut fields: Fields) -> Result<(), Fault> {
        if kind == Kind::Transforms {
            return (0..fields.count()?).try_for_each(|_| self.add_transform(topic, logged, &mut fields));
        }
        let stamp = fields.header()?.stamp;
        if kind == Kind::ChildPose {
            fields.frame()?;
        }
        match kind {
            Kind::Imu => self.imus.entry(topic.into()).or_default().add(stamp, logged, &fields.inertial()?),
            Kind::Field => {
                self.fields.entry(topic.into()).or_default().add(stamp, logged, &fields.numbers::<3>()?)
            }
            _ => self.poses.entry(topic.into()).or_default().add_pose(stamp, logged, &fields.pose()?),
        }
        Ok(())
    }

    fn add_transform(&mut self, topic: &str, logged: f64, fields: &mut Fields) -> Result<(), Fault> {
        let (header, child, own) = (fields.header()?, fields.frame()?, fields.pose()?);
        let (mut root, mut pose) = (&header.frame, own);
        for _ in 0..DEEPEST {
            let Some((parent, above)) = self.tree.get(root) else { break };
            (root, pose) = (parent, above * pose);
        }
        if !topic.ends_with("_static") {
            let series = self.poses.entry(format!("{topic}:{child}")).or_default();
            // Poses from before the tree was whole are in another frame.
            if self.roots.insert(child.clone(), root.clone()).is_some_and(|earlier| earlier != *root) {
                *series = Series::default();
            }
            series.add_pose(header.stamp, logged, &pose);
        }
        self.tree.insert(child, (header.frame, own));
        Ok(())
    }
}
