//! A page that shows a tracker at work. The tracker only pins messages to a [`board`], from which the
//! [`server`]'s threads take them, so no browser can hold it up.

mod board;
mod frame;
mod server;

use std::net::SocketAddr;
use std::sync::Arc;

use kinegraph_models::{Estimate, JointAngle};

use self::board::Board;
use self::frame::Painter;
use self::server::LiveSite;
use crate::http::{Places, Server};
use crate::{Error, Tracker};

/// A live page of a tracker's skeleton, angles and sensors. It is served until this is dropped.
pub struct LiveView {
    board: Arc<Board>,
    painter: Painter,
    address: SocketAddr,
}

impl LiveView {
    /// Serves the page at an address, where port 0 is any free one. Anyone who can reach it can watch.
    ///
    /// # Errors
    /// If the address cannot be bound.
    pub fn serve(address: SocketAddr, title: &str) -> Result<Self, Error> {
        let refused = |error| Error::Input(format!("cannot serve the view on {address}: {error}"));
        let server = Server::bind(address).map_err(refused)?;
        let (address, board) = (server.address, Arc::new(Board::default()));
        let site = LiveSite { board: board.clone(), watchers: Places::default() };
        std::thread::spawn(move || server.serve(site));
        Ok(Self { board, painter: Painter::new(title), address })
    }

    /// Where the page is.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Whether the page wants a picture of this time. It takes 25 a second.
    pub fn is_due(&self, time: f64) -> bool {
        self.painter.is_due(time)
    }

    /// Shows an estimate with its angles, and passes a press of the N-pose button on to the tracker.
    pub fn show(&mut self, tracker: &mut Tracker, estimate: &Estimate, angles: &[JointAngle]) {
        if self.board.take_n_pose() {
            tracker.n_pose();
            self.painter.n_pose_at = Some(estimate.time);
        }
        self.board.pin(self.painter.paint(tracker, estimate, angles));
    }
}

impl Drop for LiveView {
    fn drop(&mut self) {
        self.board.close();
    }
}
