//! ROS 1 bags of format 2.0 (wiki.ros.org/Bags/Format/2.0), read from front to back.

use std::io::Read;

use super::message::{Kind, seconds};
use super::topics::{Connection, Topics};
use super::unpack;
use super::unpack_start;
use crate::read::binary::{Allowance, Bytes, Content, Fault};

pub(super) const MAGIC: &[u8] = b"#ROSBAG V2.0\n";

const MESSAGE: u8 = 0x02;
const CHUNK: u8 = 0x05;
const CONNECTION: u8 = 0x07;

/// The value of `name=value` among a header's fields.
fn field<'a>(header: &'a [u8], name: &str) -> Result<Bytes<'a>, Fault> {
    let mut fields = Bytes(header);
    loop {
        if let Some(value) =
            fields.counted()?.strip_prefix(name.as_bytes()).and_then(|rest| rest.strip_prefix(b"="))
        {
            return Ok(Bytes(value));
        }
    }
}

fn text(header: &[u8], name: &str) -> Result<String, Fault> {
    Ok(String::from_utf8_lossy(field(header, name)?.0).into_owned())
}

fn add_record(header: &[u8], data: &[u8], topics: &mut Topics) -> Result<(), Fault> {
    match field(header, "op")?.u8()? {
        CONNECTION => {
            if let Some(kind) = Kind::named(&text(data, "type")?) {
                let connection = Connection { topic: text(header, "topic")?, kind, is_cdr: false };
                topics.connections.insert(field(header, "conn")?.u32()?, connection);
            }
            Ok(())
        }
        MESSAGE => {
            let mut time = field(header, "time")?;
            let logged = seconds(time.u32()?, time.u32()?);
            topics.add(field(header, "conn")?.u32()?, logged, data)
        }
        _ => Ok(()),
    }
}

fn add_outer_record(
    header: &[u8],
    data: &[u8],
    topics: &mut Topics,
    allowance: &mut Allowance,
) -> Result<(), Fault> {
    if field(header, "op")?.u8()? != CHUNK {
        return add_record(header, data, topics);
    }
    // A recorder that was stopped hard leaves its last chunk without a size.
    if data.is_empty() {
        return Ok(());
    }
    add_records(Bytes(&unpack(&text(header, "compression")?, data, allowance)?), topics)
}

fn add_records(mut records: Bytes, topics: &mut Topics) -> Result<(), Fault> {
    while !records.0.is_empty() {
        add_record(records.counted()?, records.counted()?, topics)?;
    }
    Ok(())
}

pub(super) fn read(
    Content { reader: mut file, mut allowance, .. }: Content,
    topics: &mut Topics,
) -> Result<(), Fault> {
    allowance.take(file.by_ref(), MAGIC.len() as u64)?;
    loop {
        let length = allowance.read(file.by_ref(), 4)?;
        if length.is_empty() {
            return Ok(());
        }
        let header = allowance.take(file.by_ref(), Bytes(&length).u32()?.into())?;
        let length = Bytes(&allowance.take(file.by_ref(), 4)?).u32()?;
        let data = allowance.read(file.by_ref(), length.into())?;
        if data.len() < length as usize {
            if field(&header, "op")?.u8()? == CHUNK {
                add_records(
                    Bytes(&unpack_start(&text(&header, "compression")?, &data, &mut allowance)?),
                    topics,
                )?;
            }
            return Err(Fault::CutOff);
        }
        add_outer_record(&header, &data, topics, &mut allowance).map_err(|fault| fault.within("a record"))?;
    }
}
