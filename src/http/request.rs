//! What a browser asks for, and whether it may.

use std::io::Read;
use std::net::{IpAddr, TcpStream};
use std::time::{Duration, Instant};

use super::{BAD_REQUEST, FORBIDDEN, Status};

/// The most that a request may have, with room for the cookies of other local servers.
const MOST_BYTES: usize = 32 * 1024;
const HEADERS: usize = 64;
/// The time that it may take to come.
const DEADLINE: Duration = Duration::from_secs(3);

#[derive(Debug, PartialEq)]
pub(crate) struct Request {
    pub method: String,
    /// As it was sent, with its escapes.
    pub path: String,
    pub body: Vec<u8>,
}

/// A request of the page that was served, or the status with which any other is refused.
type Admitted = Result<Request, Status>;

/// Whether a Host header names this machine. Any other name could be a foreign site's, pointed here.
fn is_own_host(host: &str, reached_at: IpAddr) -> bool {
    let name =
        host.rsplit_once(':').filter(|(_, port)| port.parse::<u16>().is_ok()).map_or(host, |(name, _)| name);
    let address = name.trim_matches(['[', ']']).parse::<IpAddr>();
    name.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| {
            address.is_loopback() || address.is_unspecified() || address == reached_at.to_canonical()
        })
}

impl Request {
    /// `None` while it is incomplete.
    fn parse(bytes: &[u8], reached_at: IpAddr) -> Option<Admitted> {
        let mut headers = [httparse::EMPTY_HEADER; HEADERS];
        let mut request = httparse::Request::new(&mut headers);
        let body = match request.parse(bytes) {
            Ok(httparse::Status::Partial) => return None,
            Ok(httparse::Status::Complete(head)) => &bytes[head..],
            Err(_) => return Some(Err(BAD_REQUEST)),
        };
        let header = |name: &str| {
            let header = request.headers.iter().find(|header| header.name.eq_ignore_ascii_case(name))?;
            Some(String::from_utf8_lossy(header.value))
        };
        let host = header("host").unwrap_or_default();
        let is_own_origin = header("origin").is_none_or(|origin| origin == format!("http://{host}"));
        // A foreign page's image or script comes with no origin.
        let is_embedded =
            header("sec-fetch-site").is_some_and(|site| site != "same-origin" && site != "none");
        let (method, path) = (request.method?, request.path?);
        if !is_own_host(&host, reached_at) || !is_own_origin || is_embedded && (method, path) != ("GET", "/")
        {
            return Some(Err(FORBIDDEN));
        }
        match header("content-length").map_or(Ok(0), |length| length.parse::<usize>()) {
            Ok(length @ ..MOST_BYTES) => Some(Ok(Self {
                method: method.to_owned(),
                path: path.to_owned(),
                body: body.get(..length)?.to_vec(),
            })),
            _ => Some(Err(BAD_REQUEST)),
        }
    }

    pub(super) fn read(mut client: &TcpStream) -> std::io::Result<Admitted> {
        let (began, reached_at) = (Instant::now(), client.local_addr()?.ip());
        let (mut bytes, mut length) = (vec![0; MOST_BYTES], 0);
        loop {
            // No time left is an error here, which ends the connection.
            client.set_read_timeout(Some(DEADLINE.saturating_sub(began.elapsed())))?;
            match client.read(&mut bytes[length..])? {
                0 => return Ok(Err(BAD_REQUEST)),
                more => length += more,
            }
            if let Some(request) = Self::parse(&bytes[..length], reached_at) {
                return Ok(request);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn press(headers: &str) -> Option<Admitted> {
        Request::parse(
            format!("POST /n-pose HTTP/1.1\r\n{headers}\r\n\r\n").as_bytes(),
            [192, 0, 2, 1].into(),
        )
    }

    #[test]
    fn only_this_machine_and_this_page_are_served() {
        for own in [
            "Host: localhost:80",
            "Host: [::1]:80",
            "host: 192.0.2.1",
            "Host: 127.0.0.1:9\r\nOrigin: http://127.0.0.1:9",
        ] {
            assert_eq!(press(own).unwrap().unwrap().path, "/n-pose", "{own}");
        }
        for foreign in [
            "Accept: */*",
            "Host: localhost.example:80",
            "Host: 192.0.2.2",
            "Host: localhost:9\r\nOrigin: http://localhost:10",
            "Host: localhost\r\nOrigin: null",
            "Host: localhost\r\nSec-Fetch-Site: cross-site",
        ] {
            assert_eq!(press(foreign), Some(Err(FORBIDDEN)), "{foreign}");
        }
    }

    #[test]
    fn a_body_is_waited_for_unless_it_is_too_long() {
        assert_eq!(press("Host: localhost\r\nContent-Length: 2"), None);
        assert_eq!(press("Host: localhost\r\nContent-Length: 99999"), Some(Err(BAD_REQUEST)));
    }
}
