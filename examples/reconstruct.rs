//! The library in ten lines: `cargo run --release --example reconstruct -- recording.toml`

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("give the path of a recording file")?;
    let recording = kinegraph::read_recording(path)?;
    let result = kinegraph::solve(&recording, &kinegraph::Options::default())?;
    for ((name, segment), track) in result.summary.segments.iter().zip(&result.tracks) {
        println!(
            "{name}: length {:.3?} m, {} poses, first {}",
            segment.length,
            track.poses.len(),
            track.poses[0].rotation
        );
    }
    Ok(())
}
