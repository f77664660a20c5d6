//! Users' names as those of files and HDF5 groups, on every system.

use unicode_normalization::UnicodeNormalization;

/// What no name of a file or an HDF5 group may hold, and what none of a file may on Windows.
const SEPARATORS: &str = "/\\%";
const NOT_ON_WINDOWS: &str = "/\\%:*?\"<>|";

/// A segment's name as a file name: what would leave the folder, or hide the file, is percent-encoded.
pub fn file_stem(name: &str) -> String {
    if cfg!(windows) { windows_file_stem(name) } else { encoded(name, SEPARATORS) }
}

/// Windows keeps some names for devices, whatever ending follows, and drops dots and spaces at the end of a name.
fn windows_file_stem(name: &str) -> String {
    let mut stem = encoded(name, NOT_ON_WINDOWS);
    let base = stem.split('.').next().unwrap_or_default().trim_end().to_uppercase();
    let is_port = |kind: &str| {
        base.strip_prefix(kind)
            .is_some_and(|number| number.chars().count() == 1 && number.starts_with(char::is_numeric))
    };
    if ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&base.as_str())
        || is_port("COM")
        || is_port("LPT")
    {
        stem.replace_range(..1, &format!("%{:02X}", stem.as_bytes()[0]));
    }
    if stem.ends_with(['.', ' ']) {
        stem.replace_range(stem.len() - 1.., &format!("%{:02X}", stem.as_bytes()[stem.len() - 1]));
    }
    stem
}

/// Whether two names would be one file on some system. Windows and macOS ignore case, and macOS also how an accent
/// is written in Unicode.
pub fn is_same_file_name(one: &str, other: &str) -> bool {
    one.to_lowercase().nfc().eq(other.to_lowercase().nfc())
}

/// The same in an HDF5 file, on every system.
pub(crate) fn group_name(name: &str) -> String {
    encoded(name, SEPARATORS)
}

/// The name that a file of format 1 may have for it instead, if it was written on Windows.
pub(crate) fn windows_group_name(name: &str) -> String {
    encoded(name, NOT_ON_WINDOWS)
}

fn encoded(name: &str, forbidden: &str) -> String {
    let encode = |(index, letter): (usize, char)| match forbidden.contains(letter)
        || letter.is_ascii_control()
        || (index, letter) == (0, '.')
    {
        true => format!("%{:02X}", letter as u32),
        false => letter.to_string(),
    };
    name.char_indices().map(encode).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_devices_are_encoded_for_windows() {
        let stems = ["CON", "nul", "aux.left", "COM1", "lpt²", "hand.", "a:b", "console", "COM10"]
            .map(windows_file_stem);
        assert_eq!(
            stems,
            ["%43ON", "%6Eul", "%61ux.left", "%43OM1", "%6Cpt²", "hand%2E", "a%3Ab", "console", "COM10"]
        );
    }

    #[test]
    fn both_forms_of_an_accent_are_one_name() {
        assert!(is_same_file_name("\u{c9}paule", "e\u{301}paule"));
        assert!(!is_same_file_name("épaule", "epaule"));
    }
}
