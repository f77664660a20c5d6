//! Formats that are recognised and not read, each with what to export instead.

use std::path::Path;

use crate::Error;

struct Format {
    what: &'static str,
    /// Its endings, with spaces between them.
    endings: &'static str,
    /// Tells it from its first bytes.
    begins: fn(&[u8]) -> bool,
    instead: &'static str,
}

const RAW_SIGNALS: &str =
    "It holds no raw gyroscope. Export the sensors' own files, with angular rate and acceleration.";

const FORMATS: [Format; 13] = [
    Format {
        what: "a WitMotion binary log",
        endings: "",
        // Packets of the Bluetooth models begin with 55 61, and the others are 11 bytes long.
        begins: |head| {
            matches!(head, [0x55, 0x61, ..] | [0x55, 0x50..=0x5a, _, _, _, _, _, _, _, _, _, 0x55, ..])
                && is_binary(head)
        },
        instead: "Open it in WitMotion's program, and save it as text or CSV.",
    },
    Format {
        what: "an Xsens MVNX file",
        endings: "mvnx mvn",
        begins: |_| false,
        instead: "It holds no raw gyroscope. Record with MT Manager, and export Acceleration and Rate of Turn.",
    },
    Format {
        what: "an Xsens MTB log",
        endings: "mtb",
        begins: |head| head.starts_with(b"\xfa\xff"),
        instead: "Open it in MT Manager, and export it as ASCII with Packet Counter, Acceleration and Rate of Turn.",
    },
    Format {
        what: "an OpenSim or OpenSense table of orientations or angles",
        endings: "sto mot",
        begins: |_| false,
        instead: RAW_SIGNALS,
    },
    Format {
        what: "a file of markers or of an animation",
        endings: "trc bvh fbx",
        begins: |_| false,
        instead: RAW_SIGNALS,
    },
    Format {
        what: "an ActiGraph archive",
        endings: "gt3x agd",
        begins: |_| false,
        instead: "In ActiLife, export the IMU's CSV, with the gyroscope.",
    },
    Format {
        what: "a GENEActiv log",
        endings: "",
        begins: |head| head.starts_with(b"Device Identity"),
        instead: "That device has no gyroscope, so it cannot be used.",
    },
    Format {
        what: "a Delsys recording",
        endings: "hpf shpf",
        begins: |_| false,
        instead: "Export it as CSV, with the Delsys File Utility or Trigno Discover.",
    },
    Format {
        what: "a Garmin FIT file",
        endings: "fit",
        begins: |head| head.get(8..12) == Some(b".FIT"),
        instead: "Export its gyroscope and accelerometer as CSV.",
    },
    Format {
        what: "an old Excel workbook",
        endings: "",
        begins: |head| head.starts_with(b"\xd0\xcf\x11\xe0"),
        instead: "Save the sheet as .xlsx or CSV.",
    },
    Format {
        what: "a Parquet table",
        endings: "parquet",
        begins: |head| head.starts_with(b"PAR1"),
        instead: "Save it as CSV, or pass it as a data frame in Python.",
    },
    Format {
        what: "a NumPy array",
        endings: "npy npz",
        begins: |head| head.starts_with(b"\x93NUMPY"),
        instead: "Save it as CSV, or pass the arrays in Python.",
    },
    Format { what: "a zip archive", endings: "zip", begins: |_| false, instead: "Unpack it." },
];

fn is_binary(head: &[u8]) -> bool {
    head.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace())
}

impl Format {
    fn has_ending(&self, path: &Path) -> bool {
        path.extension()
            .is_some_and(|ending| self.endings.split(' ').any(|own| ending.eq_ignore_ascii_case(own)))
    }
}

pub(crate) fn has_known_ending(path: &Path) -> bool {
    FORMATS.iter().any(|format| format.has_ending(path))
}

/// Says what a file is that could not be read, if that is known. `head` has its first bytes.
pub(super) fn refusal(path: &Path, head: &[u8]) -> Option<Error> {
    let format = FORMATS.iter().find(|format| (format.begins)(head) || format.has_ending(path))?;
    Some(Error::new(path, format!("this is {}, which is not read. {}", format.what, format.instead)))
}
