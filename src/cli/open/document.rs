//! A recording file as text that can be changed, with its layout and every comment kept.

use std::io::Write;
use std::path::{Path, PathBuf};

use toml_edit::{Decor, DocumentMut, Item, RawString, Table, TableLike, Value};

use crate::Error;
use crate::datasets::limits;

const BYTE_ORDER_MARK: &str = "\u{feff}";

pub(super) struct Document {
    /// Without links.
    pub path: PathBuf,
    original: String,
    content: DocumentMut,
}

fn comments_in(text: Option<&RawString>) -> impl Iterator<Item = &str> {
    text.and_then(RawString::as_str)
        .unwrap_or_default()
        .lines()
        .map(str::trim)
        .filter(|line| line.starts_with('#'))
}

/// The comment after a key's value, without its sign.
pub(super) fn remark<'a>(table: &'a dyn TableLike, key: &str) -> &'a str {
    let suffix = table.get(key).and_then(Item::as_value).and_then(|value| value.decor().suffix());
    comments_in(suffix).next().map_or("", |comment| comment[1..].trim())
}

/// Gives a key a value. The comments around it stay.
pub(super) fn set(table: &mut dyn TableLike, key: &str, value: impl Into<Value>) {
    let mut value = value.into();
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => drop(table.insert(key, Item::Value(value))),
    }
}

/// Removes a key, and gives the comments that went with it, each as a line.
pub(super) fn remove(table: &mut dyn TableLike, key: &str) -> String {
    let Some((name, item)) = table.get_key_value(key) else { return String::new() };
    let after = item.as_value().map(Value::decor).and_then(Decor::suffix);
    let comments = comments_in(name.leaf_decor().prefix())
        .chain(comments_in(after))
        .map(|line| line.to_owned() + "\n")
        .collect();
    table.remove(key);
    comments
}

pub(super) fn number(value: &Value) -> Option<f64> {
    value.as_float().or(value.as_integer().map(|whole| whole as f64))
}

impl Document {
    pub fn read(path: &Path) -> Result<Self, Error> {
        let failed =
            |cause: &dyn std::fmt::Display| Error::Input(format!("{}: cannot read: {cause}", path.display()));
        let path = dunce::canonicalize(path).map_err(|error| failed(&error))?;
        if !path.metadata().is_ok_and(|file| file.is_file() && file.len() <= limits::RECORDING_FILE_BYTES) {
            return Err(failed(&"this is no recording file"));
        }
        let original = std::fs::read_to_string(&path).map_err(|error| failed(&error))?;
        let content = original.trim_start_matches(BYTE_ORDER_MARK).parse().map_err(|error| failed(&error))?;
        Ok(Self { path, original, content })
    }

    /// The text as it was read.
    pub fn original(&self) -> &str {
        &self.original
    }

    pub fn root(&self) -> &Table {
        self.content.as_table()
    }

    pub fn number(&self, key: &str) -> Option<f64> {
        number(self.root().get(key)?.as_value()?)
    }

    pub fn segments(&self) -> Vec<&Table> {
        self.root().get("segment").and_then(Item::as_array_of_tables).into_iter().flatten().collect()
    }

    pub fn segments_mut(&mut self) -> Vec<&mut Table> {
        self.content
            .get_mut("segment")
            .and_then(Item::as_array_of_tables_mut)
            .into_iter()
            .flat_map(|tables| tables.iter_mut())
            .collect()
    }

    /// Sets a key in the table at a path, which is made if need be. Without a value, the key is removed, and its
    /// comments go to the end of the file.
    pub fn set_at(&mut self, path: &[&str], key: &str, value: Option<Value>) -> Result<(), Error> {
        let mut table: &mut dyn TableLike = self.content.as_table_mut();
        for name in path {
            let mut new = Table::new();
            new.set_implicit(true);
            let not_a_table = || Error::Input(format!("{}: `{name}` must be a table", self.path.display()));
            table =
                table.entry(name).or_insert(Item::Table(new)).as_table_like_mut().ok_or_else(not_a_table)?;
        }
        match value {
            Some(value) => set(table, key, value),
            None => {
                let comments = remove(table, key);
                let trailing = self.content.trailing().as_str().unwrap_or_default().to_owned();
                self.content.set_trailing(comments + &trailing);
            }
        }
        Ok(())
    }

    fn text(&self) -> String {
        let mark = if self.original.starts_with(BYTE_ORDER_MARK) { BYTE_ORDER_MARK } else { "" };
        let text = format!("{mark}{}", self.content).replace("\r\n", "\n");
        if self.original.contains("\r\n") { text.replace('\n', "\r\n") } else { text }
    }

    /// In one step, so that nobody meets half a file.
    fn replace_by(&self, text: &str) -> Result<(), Error> {
        let replace = || {
            if std::fs::read_to_string(&self.path)? == text {
                return Ok(());
            }
            let permissions =
                std::fs::File::options().write(true).open(&self.path)?.metadata()?.permissions();
            let mut file = tempfile::NamedTempFile::new_in(self.path.with_file_name("."))?;
            file.write_all(text.as_bytes())?;
            file.as_file().set_permissions(permissions)?;
            file.as_file().sync_all()?;
            file.persist(&self.path).map(drop).map_err(|failure| failure.error)
        };
        replace().map_err(|error| Error::Input(format!("{}: cannot write: {error}", self.path.display())))
    }

    pub fn write(&self) -> Result<(), Error> {
        self.replace_by(&self.text())
    }

    /// Writes what it was when it was read.
    pub fn restore(&self) -> Result<(), Error> {
        self.replace_by(&self.original)
    }
}
