//! Serves the page and its frames.

use std::io::{self, Write};
use std::net::TcpStream;
use std::sync::Arc;

use super::board::Board;
use crate::http::{BUSY, NOT_FOUND, OK, Places, Request, Site, refuse, respond};
use crate::report::{DRAWING, STYLE};

/// How many connections may be watching. The rest is for the button.
const WATCHERS: usize = 8;

pub(super) struct LiveSite {
    pub board: Arc<Board>,
    pub watchers: Places,
}

/// As server-sent events.
fn send_frames(mut client: &TcpStream, board: &Board) -> io::Result<()> {
    respond(client, OK, "text/event-stream", "retry: 1000\n\n")?;
    let mut seen = 0;
    while let Some(news) = board.news(&mut seen) {
        let events: String =
            news.iter().flat_map(|message| ["data: ", message, "\n\n"]).chain([":\n"]).collect();
        client.write_all(events.as_bytes())?;
    }
    Ok(())
}

impl Site for LiveSite {
    fn answer(&self, request: &Request, client: &TcpStream) -> io::Result<()> {
        match (request.method.as_str(), request.path.as_str()) {
            ("GET", "/") => {
                let script = format_args!("{DRAWING}{}", include_str!("live.js"));
                respond(
                    client,
                    OK,
                    "text/html",
                    &format!(include_str!("live.html"), style = STYLE, script = script),
                )
            }
            ("GET", "/frames") => match self.watchers.take(WATCHERS) {
                Some(_ticket) => send_frames(client, &self.board),
                None => refuse(client, BUSY),
            },
            ("POST", "/n-pose") => {
                self.board.ask_for_n_pose();
                respond(client, OK, "text/plain", "")
            }
            _ => refuse(client, NOT_FOUND),
        }
    }

    fn is_closed(&self) -> bool {
        self.board.is_closed()
    }
}
