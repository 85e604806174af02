//! Finds the id that a JAR claims, in constant memory.
//!
//! `zip::ZipArchive` keeps the whole directory in memory, at several times its size on disk, and
//! anyone can have Nest sign a JAR of a million entries. So the directory is scanned here, and the
//! library only inflates the manifest.

mod directory;
mod layout;

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use self::directory::ManifestEntry;
use self::layout::local_header;
use super::{BundleId, manifest};

const BUFFER_BYTES: usize = 64 << 10;
const MAX_MANIFEST_BYTES: u64 = 1 << 20;

/// Why a JAR was not accepted. Each message follows "the bundle" or "the body".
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
        // Offsets are checked before they are used, so an error from the system is not the JAR's
        // fault.
        if error.raw_os_error().is_some() {
            Self::Disk(error)
        } else {
            Self::Unreadable
        }
    }
}

/// Checks that the JAR has one manifest, and that it names `id`.
pub fn check(jar: impl Read + Seek, id: &BundleId) -> Result<(), BadJar> {
    let mut jar = BufReader::with_capacity(BUFFER_BYTES, jar);
    let entry = directory::find_manifest(&mut jar)?;
    let content = inflate(&mut jar, &entry)?;

    let claimed_id = manifest::identifier(&content).ok_or(BadJar::NoId)?;
    if claimed_id != *id {
        return Err(BadJar::Another(claimed_id));
    }
    Ok(())
}

fn inflate(jar: &mut (impl Read + Seek), entry: &ManifestEntry) -> Result<Vec<u8>, BadJar> {
    if entry.size > MAX_MANIFEST_BYTES || entry.compressed_size > MAX_MANIFEST_BYTES {
        return Err(BadJar::LargeManifest);
    }

    seek_to_data(jar, entry)?;
    let header = header_with_sizes(entry);
    let mut stream = header.as_slice().chain(jar);
    let Ok(Some(file)) = zip::read::read_zipfile_from_stream(&mut stream) else {
        return Err(BadJar::Unreadable);
    };

    // One byte more shows whether the data is longer than the directory says.
    let mut content = Vec::new();
    file.take(entry.size + 1).read_to_end(&mut content)?;
    if content.len() as u64 != entry.size {
        return Err(BadJar::Unreadable);
    }
    Ok(content)
}

fn seek_to_data(jar: &mut (impl Read + Seek), entry: &ManifestEntry) -> Result<(), BadJar> {
    jar.seek(SeekFrom::Start(entry.offset))?;
    let header: [u8; local_header::BYTES] = layout::read_record(jar, local_header::MAGIC)?;

    let name_length = local_header::NAME_LENGTH.read(&header);
    let extra_length = local_header::EXTRA_LENGTH.read(&header);
    jar.seek_relative((name_length + extra_length) as i64)?;
    Ok(())
}

/// Java leaves the sizes out of the local header, so the library is given one that has them.
fn header_with_sizes(entry: &ManifestEntry) -> Vec<u8> {
    const VERSION_NEEDED: u16 = 20;
    const FLAGS: u16 = 0;
    const NAME: &[u8] = b"M";
    const EXTRA_LENGTH: u16 = 0;

    let mut header = local_header::MAGIC.to_vec();
    header.extend(VERSION_NEEDED.to_le_bytes());
    header.extend(FLAGS.to_le_bytes());
    header.extend(&entry.shared_fields);
    header.extend((entry.compressed_size as u32).to_le_bytes());
    header.extend((entry.size as u32).to_le_bytes());
    header.extend((NAME.len() as u16).to_le_bytes());
    header.extend(EXTRA_LENGTH.to_le_bytes());
    header.extend(NAME);
    header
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

    fn check_bytes(jar: &[u8]) -> Result<(), BadJar> {
        check(Cursor::new(jar), &BundleId::parse("a-v1").unwrap())
    }

    fn error_for(entries: &[(&str, &str)]) -> BadJar {
        check_bytes(&jar(entries, SimpleFileOptions::default())).unwrap_err()
    }

    #[test]
    fn the_manifest_is_found_however_the_jar_was_written() {
        let deflated = SimpleFileOptions::default();
        let stored = deflated.compression_method(CompressionMethod::Stored);
        for options in [deflated, stored, deflated.large_file(true)] {
            check_bytes(&jar(
                &[("a.class", "x"), (NAME, GOOD), ("b.class", "y")],
                options,
            ))
            .unwrap();
        }

        let names: Vec<_> = (0..66_000).map(|index| index.to_string()).collect();
        let entries: Vec<_> = names
            .iter()
            .map(|name| (name.as_str(), ""))
            .chain([(NAME, GOOD)])
            .collect();
        check_bytes(&jar(&entries, stored)).unwrap();
    }

    #[test]
    fn a_missing_second_huge_or_foreign_manifest_is_refused() {
        assert!(matches!(error_for(&[("a.class", GOOD)]), BadJar::Manifests));
        assert!(matches!(
            error_for(&[(NAME, GOOD), ("meta-inf/manifest.mf", GOOD)]),
            BadJar::Manifests
        ));
        assert!(matches!(
            error_for(&[(NAME, &format!("{GOOD}{}", "\n".repeat(1 << 20)))]),
            BadJar::LargeManifest
        ));
        assert!(matches!(
            error_for(&[(NAME, &GOOD.replace("v1", "v2"))]),
            BadJar::Another(_)
        ));
        assert!(matches!(error_for(&[(NAME, "")]), BadJar::NoId));
    }

    #[test]
    fn no_damage_causes_a_panic() {
        let whole = jar(
            &[(NAME, GOOD)],
            SimpleFileOptions::default().large_file(true),
        );
        for position in 0..whole.len() {
            assert!(check_bytes(&whole[..position]).is_err());
            for byte in [0, 0x7F, 0xFF] {
                let mut damaged = whole.clone();
                damaged[position] = byte;
                _ = check_bytes(&damaged);
            }
        }
    }
}
