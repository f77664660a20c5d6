//! MCAP (mcap.dev/spec), read from front to back, so that a file without its index serves too.

use std::collections::HashMap;
use std::io::Read;

use super::message::Kind;
use super::topics::{Connection, Topics};
use super::unpack;
use super::unpack_start;
use crate::read::binary::{Allowance, Bytes, Content, Fault};

pub(super) const MAGIC: &[u8] = b"\x89MCAP0\r\n";

const FOOTER: u8 = 0x02;
const SCHEMA: u8 = 0x03;
const CHANNEL: u8 = 0x04;
const MESSAGE: u8 = 0x05;
const CHUNK: u8 = 0x06;
const DATA_END: u8 = 0x0f;

struct Reader<'a> {
    topics: &'a mut Topics,
    schemas: HashMap<u16, Kind>,
    allowance: Allowance,
}

impl Reader<'_> {
    fn add_record(&mut self, code: u8, mut record: Bytes) -> Result<(), Fault> {
        match code {
            SCHEMA => {
                let id = record.u16()?;
                self.schemas.extend(Kind::named(&record.text()?).map(|kind| (id, kind)));
            }
            CHANNEL => {
                let (id, schema, topic, encoding) =
                    (record.u16()?, record.u16()?, record.text()?, record.text()?);
                if let Some(&kind) =
                    self.schemas.get(&schema).filter(|_| encoding == "cdr" || encoding == "ros1")
                {
                    self.topics
                        .connections
                        .insert(id.into(), Connection { topic, kind, is_cdr: encoding == "cdr" });
                }
            }
            MESSAGE => self.add_message(record)?,
            _ => {}
        }
        Ok(())
    }

    fn add_message(&mut self, mut record: Bytes) -> Result<(), Fault> {
        let (channel, _sequence) = (u32::from(record.u16()?), record.u32()?);
        let (logged, _published) = (1e-9 * record.u64()? as f64, record.u64()?);
        self.topics.add_packed(channel, logged, record.0, &mut self.allowance)
    }

    fn add_chunk(&mut self, mut chunk: Bytes) -> Result<(), Fault> {
        let (_times_and_size, checksum) = (chunk.take(24)?, chunk.u32()?);
        let (compression, length) = (chunk.text()?, chunk.u64()?);
        let records = unpack(&compression, chunk.take(length as usize)?, &mut self.allowance)?;
        let mut found = flate2::Crc::new();
        found.update(&records);
        if checksum != 0 && checksum != found.sum() {
            return Err("a chunk does not match its checksum".into());
        }
        self.add_records(Bytes(&records))
    }

    /// The whole records of a chunk in which the file breaks off.
    fn add_start_of_chunk(&mut self, mut chunk: Bytes) -> Result<(), Fault> {
        let (_times_size_and_checksum, compression, _length) = (chunk.take(28)?, chunk.text()?, chunk.u64()?);
        let records = unpack_start(&compression, chunk.0, &mut self.allowance)?;
        self.add_records(Bytes(&records))
    }

    fn add_records(&mut self, mut records: Bytes) -> Result<(), Fault> {
        while !records.0.is_empty() {
            let (code, length) = (records.u8()?, records.u64()?);
            self.add_record(code, Bytes(records.take(length as usize)?))?;
        }
        Ok(())
    }
}

pub(super) fn read(
    Content { reader: mut file, allowance, .. }: Content,
    topics: &mut Topics,
) -> Result<(), Fault> {
    let mut reader = Reader { topics, schemas: HashMap::new(), allowance };
    reader.allowance.take(file.by_ref(), MAGIC.len() as u64)?;
    loop {
        let head = reader.allowance.take(file.by_ref(), 9)?;
        let (code, length) = (head[0], Bytes(&head[1..]).u64()?);
        if code == DATA_END || code == FOOTER {
            return Ok(());
        }
        let record = reader.allowance.read(file.by_ref(), length)?;
        if (record.len() as u64) < length {
            if code == CHUNK {
                reader.add_start_of_chunk(Bytes(&record))?;
            }
            return Err(Fault::CutOff);
        }
        let added = if code == CHUNK {
            reader.add_chunk(Bytes(&record))
        } else {
            reader.add_record(code, Bytes(&record))
        };
        added.map_err(|fault| fault.within("a record"))?;
    }
}
