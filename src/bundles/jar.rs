//! Finds the id that a JAR claims, in constant memory.
//!
//! `zip::ZipArchive` keeps the whole directory in memory, at several times its size on disk, and
//! anyone can have Nest sign a JAR of a million entries. So the directory is scanned here, and the
//! library only inflates the manifest.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use super::{BundleId, manifest};

const MANIFEST: &[u8] = b"META-INF/MANIFEST.MF";
const LARGEST_MANIFEST: u64 = 1 << 20;

const LOCAL_HEADER: &[u8] = b"PK\x03\x04";
const DIRECTORY_ENTRY: &[u8] = b"PK\x01\x02";
const END: &[u8] = b"PK\x05\x06";
const END_64: &[u8] = b"PK\x06\x06";
const END_64_LOCATOR: &[u8] = b"PK\x06\x07";
/// Stands in a 32-bit field whose value is in a ZIP64 record.
const ELSEWHERE: u64 = 0xFFFF_FFFF;

#[derive(Debug, thiserror::Error)]
pub enum BadJar {
    #[error("is not a JAR")]
    Unreadable,
    #[error("does not have exactly one META-INF/MANIFEST.MF")]
    Manifests,
    #[error("has a manifest of more than 1 MiB")]
    LargeManifest,
    #[error("has a manifest without exactly one well-formed Nest-Bundle-Identifier")]
    NoId,
    #[error("has a manifest that names {0}")]
    Another(BundleId),
    #[error("cannot be read: {0}")]
    Disk(io::Error),
}

impl From<io::Error> for BadJar {
    fn from(error: io::Error) -> Self {
        // Offsets are checked before they are used, so an error from the system is not the JAR's fault.
        if error.raw_os_error().is_some() {
            Self::Disk(error)
        } else {
            Self::Unreadable
        }
    }
}

/// Checks that the manifest names `id`.
pub fn check(jar: impl Read + Seek, id: &BundleId) -> Result<(), BadJar> {
    let mut jar = BufReader::with_capacity(64 << 10, jar);
    let (start, end) = directory(&mut jar)?;
    let entry = find_manifest(&mut jar, start, end)?;
    let named = manifest::identifier(&inflate(&mut jar, &entry)?).ok_or(BadJar::NoId)?;
    if named == *id {
        Ok(())
    } else {
        Err(BadJar::Another(named))
    }
}

/// The manifest, as the directory describes it.
struct Entry {
    /// The method, time, date and checksum, which a local header has in the same order.
    shared: Vec<u8>,
    size: u64,
    compressed_size: u64,
    offset: u64,
}

/// Where the central directory starts and ends.
fn directory(jar: &mut (impl Read + Seek)) -> Result<(u64, u64), BadJar> {
    let length = jar.seek(SeekFrom::End(0))?;
    let tail_start = jar.seek(SeekFrom::Start(length.saturating_sub(20 + 22 + 0xFFFF)))?;
    let mut tail = Vec::new();
    jar.read_to_end(&mut tail)?;
    let closes_file = |at: &usize| {
        tail[*at..].starts_with(END) && number(&tail, at + 20, 2) == (tail.len() - at - 22) as u64
    };
    let at = (0..tail.len().saturating_sub(21))
        .rev()
        .find(closes_file)
        .ok_or(BadJar::Unreadable)?;
    let mut end = tail_start + at as u64;
    let (mut size, mut start) = (number(&tail, at + 12, 4), number(&tail, at + 16, 4));
    if let Some(locator) = at
        .checked_sub(20)
        .filter(|locator| tail[*locator..].starts_with(END_64_LOCATOR))
    {
        end = number(&tail, locator + 8, 8).min(end);
        jar.seek(SeekFrom::Start(end))?;
        let record = record::<56>(jar, END_64)?;
        (size, start) = (number(&record, 40, 8), number(&record, 48, 8));
    }
    // With a gap here, readers disagree on where the directory is, and so on which manifest counts.
    if start.checked_add(size) == Some(end) {
        Ok((start, end))
    } else {
        Err(BadJar::Unreadable)
    }
}

fn find_manifest(jar: &mut (impl Read + Seek), start: u64, end: u64) -> Result<Entry, BadJar> {
    jar.seek(SeekFrom::Start(start))?;
    let mut directory = jar.take(end - start);
    let (mut found, mut rest) = (None, Vec::new());
    while directory.limit() > 0 {
        let header = record::<46>(&mut directory, DIRECTORY_ENTRY)?;
        let [name, extra, comment] = [28, 30, 32].map(|at| number(&header, at, 2) as usize);
        rest.resize(name + extra + comment, 0);
        directory.read_exact(&mut rest)?;
        // Java finds the manifest in any letter case.
        if !rest[..name].eq_ignore_ascii_case(MANIFEST) {
            continue;
        }
        let mut wide = zip64_values(&rest[name..name + extra]);
        let [size, compressed_size, offset] = [24, 20, 42].map(|at| match number(&header, at, 4) {
            ELSEWHERE => wide.next().unwrap_or(u64::MAX),
            value => value,
        });
        if offset >= start {
            return Err(BadJar::Unreadable);
        }
        if found
            .replace(Entry {
                shared: header[10..20].to_vec(),
                size,
                compressed_size,
                offset,
            })
            .is_some()
        {
            return Err(BadJar::Manifests);
        }
    }
    found.ok_or(BadJar::Manifests)
}

fn zip64_values(mut extra: &[u8]) -> impl Iterator<Item = u64> {
    let mut values: &[u8] = &[];
    while let Some((field, rest)) = extra.split_at_checked(4 + number(extra, 2, 2) as usize) {
        if number(field, 0, 2) == 1 {
            values = &field[4..];
        }
        extra = rest;
    }
    values.as_chunks().0.iter().copied().map(u64::from_le_bytes)
}

fn inflate(jar: &mut (impl Read + Seek), entry: &Entry) -> Result<Vec<u8>, BadJar> {
    if entry.size.max(entry.compressed_size) > LARGEST_MANIFEST {
        return Err(BadJar::LargeManifest);
    }
    jar.seek(SeekFrom::Start(entry.offset))?;
    let local = record::<30>(jar, LOCAL_HEADER)?;
    jar.seek_relative((number(&local, 26, 2) + number(&local, 28, 2)) as i64)?;
    // Java leaves the sizes out of the local header, so the library is given one that has them.
    let sizes = [entry.compressed_size, entry.size].map(|size| (size as u32).to_le_bytes());
    let header = [
        LOCAL_HEADER,
        &[20, 0, 0, 0],
        &entry.shared,
        sizes.as_flattened(),
        &[1, 0, 0, 0],
        b"M",
    ]
    .concat();
    let mut stream = header.as_slice().chain(jar);
    let file = zip::read::read_zipfile_from_stream(&mut stream)
        .ok()
        .flatten()
        .ok_or(BadJar::Unreadable)?;
    let mut manifest = Vec::new();
    file.take(entry.size + 1).read_to_end(&mut manifest)?;
    if manifest.len() as u64 == entry.size {
        Ok(manifest)
    } else {
        Err(BadJar::Unreadable)
    }
}

fn record<const N: usize>(jar: &mut impl Read, magic: &[u8]) -> Result<[u8; N], BadJar> {
    let mut record = [0; N];
    jar.read_exact(&mut record)?;
    if record.starts_with(magic) {
        Ok(record)
    } else {
        Err(BadJar::Unreadable)
    }
}

/// The little-endian number of `width` bytes at `at`. Bytes past the end count as zero.
fn number(bytes: &[u8], at: usize, width: usize) -> u64 {
    bytes
        .iter()
        .skip(at)
        .take(width)
        .rev()
        .fold(0, |number, byte| number << 8 | u64::from(*byte))
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Write};

    use zip::write::SimpleFileOptions;
    use zip::{CompressionMethod, ZipWriter};

    use super::*;

    const NAME: &str = "META-INF/MANIFEST.MF";
    const GOOD: &str = "Manifest-Version: 1.0\r\nNest-Bundle-Identifier: a-v1\r\n\r\n";

    /// Written as Java writes it, with each entry's sizes after its data.
    fn jar(entries: &[(&str, &str)], options: SimpleFileOptions) -> Vec<u8> {
        let mut zip = ZipWriter::new_stream(Vec::new());
        zip.set_comment("a comment").unwrap();
        for (name, content) in entries {
            zip.start_file(name, options).unwrap();
            zip.write_all(content.as_bytes()).unwrap();
        }
        zip.finish().unwrap().into_inner()
    }

    fn outcome(jar: &[u8]) -> Result<(), BadJar> {
        check(Cursor::new(jar), &BundleId::parse("a-v1").unwrap())
    }

    #[test]
    fn the_manifest_is_found_however_the_jar_was_written() {
        let deflated = SimpleFileOptions::default();
        let stored = deflated.compression_method(CompressionMethod::Stored);
        for options in [deflated, stored, deflated.large_file(true)] {
            outcome(&jar(
                &[("a.class", "x"), (NAME, GOOD), ("b.class", "y")],
                options,
            ))
            .unwrap();
        }
        let names: Vec<_> = (0..66_000).map(|n| n.to_string()).collect();
        let entries: Vec<_> = names
            .iter()
            .map(|name| (name.as_str(), ""))
            .chain([(NAME, GOOD)])
            .collect();
        outcome(&jar(&entries, stored)).unwrap();
    }

    #[test]
    fn a_missing_second_huge_or_foreign_manifest_is_refused() {
        let of = |entries: &[(&str, &str)]| {
            outcome(&jar(entries, SimpleFileOptions::default())).unwrap_err()
        };
        assert!(matches!(of(&[("a.class", GOOD)]), BadJar::Manifests));
        assert!(matches!(
            of(&[(NAME, GOOD), ("meta-inf/manifest.mf", GOOD)]),
            BadJar::Manifests
        ));
        assert!(matches!(
            of(&[(NAME, &format!("{GOOD}{}", "\n".repeat(1 << 20)))]),
            BadJar::LargeManifest
        ));
        assert!(matches!(
            of(&[(NAME, &GOOD.replace("v1", "v2"))]),
            BadJar::Another(_)
        ));
        assert!(matches!(of(&[(NAME, "")]), BadJar::NoId));
    }

    #[test]
    fn no_damage_causes_a_panic() {
        let whole = jar(
            &[(NAME, GOOD)],
            SimpleFileOptions::default().large_file(true),
        );
        for at in 0..whole.len() {
            assert!(outcome(&whole[..at]).is_err());
            for byte in [0, 0x7F, 0xFF] {
                let mut damaged = whole.clone();
                damaged[at] = byte;
                _ = outcome(&damaged);
            }
        }
    }
}
