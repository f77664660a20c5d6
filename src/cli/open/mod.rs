//! A local page that leads from a folder of exports to a report. It keeps nothing of its own: each request reads
//! the [`workspace`]'s recording files, and each change is written to them.

mod document;
mod notices;
mod placing;
mod routes;
mod signals;
mod solving;
mod state;
mod workspace;

use std::io::IsTerminal;
use std::net::Ipv4Addr;
use std::path::PathBuf;

use self::routes::OpenSite;
use self::workspace::Workspace;
use super::console;
use crate::Error;
use crate::http::Server;

/// Place the sensors, mark the takes, solve and read the report, in the browser
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kinegraph open exports")]
pub struct Arguments {
    /// A folder of device exports, or one that has recording files already
    #[arg(value_name = "FOLDER")]
    folder: PathBuf,
    /// The folder for new recording files (DIR/takes) and for the results (DIR/results) [default: FOLDER/kinegraph]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The port on loopback [default: a free one]
    #[arg(long, value_name = "PORT")]
    port: Option<u16>,
    /// Only print the page's address
    #[arg(long)]
    no_browser: bool,
}

pub fn run(arguments: &Arguments) -> Result<(), Error> {
    let address = (Ipv4Addr::LOCALHOST, arguments.port.unwrap_or_default()).into();
    let server = Server::bind(address)
        .map_err(|error| Error::Input(format!("cannot serve the page on {address}: {error}")))?;
    let workspace = Workspace::open(&arguments.folder, arguments.out.as_deref())?;
    let page = format!("http://{}/", server.address);
    console::note(format_args!("Stop with Ctrl-C. The page is at {page}"));
    if !arguments.no_browser && std::io::stderr().is_terminal() {
        // The address has been printed for a machine without a browser.
        let _ = open::that_detached(&page);
    }
    server.serve(OpenSite::new(workspace, rayon::current_num_threads()));
    Ok(())
}
