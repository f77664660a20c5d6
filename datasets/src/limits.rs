//! The largest input that is accepted. Each limit is well above a day of 17 sensors at 100 Hz.

/// Bytes in a data file, after decompression.
pub const FILE_BYTES: u64 = 16 << 30;
/// Bytes in a recording file.
pub const RECORDING_FILE_BYTES: u64 = 1 << 20;
/// Bytes in one line.
pub const LINE_BYTES: usize = 1 << 20;
/// Bytes in one message of a live stream.
pub const MESSAGE_BYTES: usize = 1 << 14;
/// How many times larger than its file decompressed data may be, once past 16 MiB.
pub const COMPRESSION_RATIO: u64 = 200;
/// Segments in a body.
pub const SEGMENTS: usize = 256;
/// Bytes in a segment's name.
pub const NAME_BYTES: usize = 80;
/// Seconds in a recording: two weeks.
pub const DURATION: f64 = 14.0 * 86_400.0;
/// Joints in a `[chain]`.
pub const CHAIN_JOINTS: usize = 64;
/// Levels of structs and cells in a MATLAB file.
pub const NESTING: usize = 32;
/// Arrays in a MATLAB file.
pub const ARRAYS: usize = 100_000;
/// Streams in an XDF file, and topics with frames in a bag.
pub const STREAMS: usize = 4096;
/// Channels in one stream.
pub const CHANNELS: usize = 4096;

/// Bytes that any file may grow to when it is decompressed, however small it is.
pub(crate) const LEAST_INFLATION: u64 = 16 << 20;
