//! Files in and files out for kinegraph: the recording file, sensor data, results, and the
//! simulator's scenarios.

mod clean;
mod draft;
mod error;
mod file_names;
mod flushes;
mod g2o;
pub mod limits;
mod output_folder;
mod read;
mod recording_file;
mod scenarios;
pub mod stream;
mod truth;
mod units;
mod write;

pub use draft::{Draft, Drafter, VisitDraft, draft_recording_file, draft_takes};
pub use error::{Error, suggestion};
pub use file_names::{file_stem, is_same_file_name};
pub use g2o::G2oFile;
pub use output_folder::{FINGERPRINT, OutputFolder};
pub use read::memory::DataTable;
pub use recording_file::{
    Channels, Inspection, RecordingFile, SensorFacts, Signals, Spool, VISIT_FILE, read_recording,
};
pub use scenarios::Scenario;
pub use truth::TruthFolder;
pub use write::export::{Export, write_exports};
pub use write::result_h5::read_result;
pub use write::simulation::write_simulation;
pub use write::stored::{result_from_bytes, result_to_bytes};
pub use write::summary_json::read_summary;
pub use write::tables::write_table;
pub use write::{ResultWriter, write_result, write_summary};
