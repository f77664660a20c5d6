//! Serves a local page, with one thread for each of a bounded number of connections. Only that page's own
//! [requests](request) are let through.

mod request;

use std::io::{self, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

pub(crate) use self::request::Request;

pub(crate) type Status = &'static str;
pub(crate) const OK: Status = "200 OK";
pub(crate) const BAD_REQUEST: Status = "400 Bad Request";
const FORBIDDEN: Status = "403 Forbidden";
pub(crate) const NOT_FOUND: Status = "404 Not Found";
pub(crate) const BUSY: Status = "503 Service Unavailable";

/// The connections at one time.
const CONNECTIONS: usize = 32;
/// A browser that takes nothing for this long is dropped.
const STALLED: Duration = Duration::from_secs(5);
/// Between looks for a new connection.
const PAUSE: Duration = Duration::from_millis(20);

const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:; \
                      connect-src 'self'; frame-src 'self'; frame-ancestors 'self'";

/// Places of which there are only so many. One is free again when its ticket is dropped.
#[derive(Clone, Default)]
pub(crate) struct Places(Arc<Mutex<Arc<()>>>);

impl Places {
    pub fn take(&self, limit: usize) -> Option<Arc<()>> {
        let ticket = self.0.lock().ok()?;
        (Arc::strong_count(&ticket) <= limit).then(|| ticket.clone())
    }
}

/// The body ends with the connection, so more may follow.
pub(crate) fn respond(mut client: &TcpStream, status: Status, kind: &str, body: &str) -> io::Result<()> {
    let response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: {kind}; charset=utf-8\r\nConnection: close\r\nCache-Control: no-store\r\n\
         X-Content-Type-Options: nosniff\r\nContent-Security-Policy: {POLICY}\r\n\r\n{body}"
    );
    client.write_all(response.as_bytes())
}

pub(crate) fn refuse(client: &TcpStream, status: Status) -> io::Result<()> {
    respond(client, status, "text/plain", status)
}

/// What answers the requests that are let through.
pub(crate) trait Site: Send + Sync + 'static {
    fn answer(&self, request: &Request, client: &TcpStream) -> io::Result<()>;

    /// Whether to stop serving.
    fn is_closed(&self) -> bool {
        false
    }
}

fn attend(client: &TcpStream, site: &impl Site) -> io::Result<()> {
    client.set_nonblocking(false)?;
    client.set_nodelay(true)?;
    client.set_write_timeout(Some(STALLED))?;
    match Request::read(client)? {
        Ok(request) => site.answer(&request, client),
        Err(status) => refuse(client, status),
    }
}

pub(crate) struct Server {
    listener: TcpListener,
    pub address: SocketAddr,
}

impl Server {
    /// Port 0 is any free one.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self { address: listener.local_addr()?, listener })
    }

    /// Until the site is closed.
    pub fn serve(&self, site: impl Site) {
        let (site, connections) = (Arc::new(site), Places::default());
        while !site.is_closed() {
            let Ok((client, _)) = self.listener.accept() else {
                std::thread::sleep(PAUSE);
                continue;
            };
            let Some(ticket) = connections.take(CONNECTIONS) else { continue };
            let site = site.clone();
            // A connection that fails concerns only its browser.
            let _ = std::thread::Builder::new().spawn(move || {
                let _ticket = ticket;
                attend(&client, site.as_ref())
            });
        }
    }
}
