//! Who the client is, behind proxies.

use std::net::{IpAddr, SocketAddr};

use ipnet::IpNet;

/// The client's address, given the connection's `peer` and the `lines` of `X-Forwarded-For`.
///
/// Walks the header from the right for as long as each hop is trusted. Everything further left was
/// written by the client, and so is anything after an entry that is not an address.
pub fn client<'a>(
    peer: IpAddr,
    lines: impl DoubleEndedIterator<Item = &'a [u8]>,
    trusted: &[IpNet],
) -> IpAddr {
    let mut entries_from_right = lines
        .rev()
        .flat_map(|line| line.rsplit(|byte| *byte == b','));

    let mut client = peer;
    while is_trusted(client, trusted) {
        let Some(hop) = entries_from_right.next().and_then(parse_entry) else {
            break;
        };
        client = hop;
    }
    client
}

/// Whether `address` is one of the operator's own proxies.
pub fn is_trusted(address: IpAddr, trusted: &[IpNet]) -> bool {
    trusted.iter().any(|network| network.contains(&address))
}

/// Some proxies add the port, or brackets.
fn parse_entry(entry: &[u8]) -> Option<IpAddr> {
    let entry = str::from_utf8(entry).ok()?.trim();
    if let Ok(address) = strip_brackets(entry).parse::<IpAddr>() {
        return Some(address.to_canonical());
    }

    let with_port: SocketAddr = entry.parse().ok()?;
    Some(with_port.ip().to_canonical())
}

fn strip_brackets(entry: &str) -> &str {
    entry
        .strip_prefix('[')
        .and_then(|rest| rest.strip_suffix(']'))
        .unwrap_or(entry)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_client_is_the_first_untrusted_hop_from_the_right() {
        let trusted = ["10.0.0.0/8".parse().unwrap()];
        for (peer, lines, expected) in [
            ("192.0.2.9", &["198.51.100.1"][..], "192.0.2.9"),
            ("10.0.0.1", &[], "10.0.0.1"),
            (
                "10.0.0.1",
                &["203.0.113.5, 198.51.100.1, 10.0.0.2"],
                "198.51.100.1",
            ),
            (
                "10.0.0.1",
                &["203.0.113.5", "198.51.100.1:4711", "10.0.0.2"],
                "198.51.100.1",
            ),
            ("10.0.0.1", &["é, [2001:db8::1]:443"], "2001:db8::1"),
            ("10.0.0.1", &["::ffff:198.51.100.1"], "198.51.100.1"),
            ("10.0.0.1", &["203.0.113.5, unknown"], "10.0.0.1"),
        ] {
            let found = client(
                peer.parse().unwrap(),
                lines.iter().map(|line| line.as_bytes()),
                &trusted,
            );
            assert_eq!(found.to_string(), expected, "{lines:?}");
        }
    }
}
