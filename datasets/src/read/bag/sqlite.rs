//! ROS 2 bags in SQLite, `.db3`: a table of topics, and one of messages in CDR.

use std::fs::File;
use std::path::{Path, PathBuf};

use rusqlite::{ErrorCode, OpenFlags};

use super::message::Kind;
use super::topics::{Connection, Topics};
use crate::read::binary::{Allowance, Content, Fault};

pub(super) const MAGIC: &[u8] = b"SQLite format 3\0";

/// A database that breaks off looks damaged to SQLite, once it gets to a page that is missing.
fn fault(error: rusqlite::Error) -> Fault {
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseCorrupt) => Fault::CutOff,
        _ => error.to_string().into(),
    }
}

fn journal(path: &Path) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push("-wal");
    name.into()
}

/// Whether SQLite can read a file where it lies. It cannot unpack one, and it would write beside one that
/// keeps a write-ahead log, which its header says in byte 18.
fn is_readable_in_place(path: &Path) -> bool {
    let mut header = [0; 19];
    let is_read =
        File::open(path).and_then(|mut file| std::io::Read::read_exact(&mut file, &mut header)).is_ok();
    is_read && header.starts_with(MAGIC) && header[18] == 1
}

fn add_topics(database: &rusqlite::Connection, topics: &mut Topics) -> rusqlite::Result<()> {
    let mut query =
        database.prepare("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")?;
    let mut rows = query.query([])?;
    while let Some(row) = rows.next()? {
        if let Some(kind) = Kind::named(&row.get::<_, String>(2)?) {
            topics.connections.insert(row.get(0)?, Connection { topic: row.get(1)?, kind, is_cdr: true });
        }
    }
    Ok(())
}

fn read_database(path: &Path, topics: &mut Topics, allowance: &mut Allowance) -> Result<(), Fault> {
    let database =
        rusqlite::Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(fault)?;
    // With this, SQLite opens a file that is shorter than its header says.
    database.pragma_update(None, "writable_schema", true).map_err(fault)?;
    // A view of either name could run for ever.
    let count =
        "SELECT count(*) FROM pragma_table_list WHERE type = 'table' AND name IN ('topics', 'messages')";
    if database.query_row(count, [], |row| row.get::<_, u32>(0)).map_err(fault)? != 2 {
        return Err("this SQLite database has no topics and messages. Export its table as CSV".into());
    }
    add_topics(&database, topics).map_err(fault)?;
    let wanted: Vec<String> = topics.connections.keys().map(u32::to_string).collect();
    let query = format!(
        "SELECT topic_id, timestamp, data FROM messages NOT INDEXED WHERE topic_id IN ({})",
        wanted.join(",")
    );
    let mut query = database.prepare(&query).map_err(fault)?;
    let mut rows = query.query([]).map_err(fault)?;
    while let Some(row) = rows.next().map_err(fault)? {
        let (topic, logged, message): (u32, i64, Vec<u8>) = row.try_into().map_err(fault)?;
        allowance.spend(message.len() as u64)?;
        topics.add_packed(topic, 1e-9 * logged as f64, &message, allowance)?;
    }
    Ok(())
}

pub(super) fn read(
    path: &Path,
    Content { reader, mut allowance, .. }: Content,
    topics: &mut Topics,
) -> Result<(), Fault> {
    if is_readable_in_place(path) {
        return read_database(path, topics, &mut allowance);
    }
    let no_room = |error: std::io::Error| Fault::from(format!("it needs a temporary copy: {error}"));
    let folder = tempfile::tempdir().map_err(no_room)?;
    let copy = folder.path().join("bag.db3");
    allowance.copy(reader, &mut File::create(&copy).map_err(no_room)?)?;
    if journal(path).is_file() {
        allowance.grant_for(std::fs::copy(journal(path), journal(&copy)).map_err(no_room)?);
    }
    read_database(&copy, topics, &mut allowance)
}
