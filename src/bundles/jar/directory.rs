//! Scans a JAR's central directory for the manifest, one entry at a time.

use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

use super::BadJar;
use super::layout::{
    Field, directory_entry, end_record, extra_field, read_record, zip64_end_record, zip64_locator,
};

const MANIFEST_NAME: &[u8] = b"META-INF/MANIFEST.MF";
/// How far from the end of the file the records that locate the directory can start.
const MAX_TAIL_BYTES: usize =
    zip64_locator::BYTES + end_record::BYTES + end_record::MAX_COMMENT_BYTES;

/// The manifest, as the directory describes it.
pub struct ManifestEntry {
    /// See [`directory_entry::SHARED_FIELDS`].
    pub shared_fields: Vec<u8>,
    pub size: u64,
    pub compressed_size: u64,
    /// Where its local header starts.
    pub offset: u64,
}

/// Reads the whole directory, which must list exactly one manifest.
pub fn find_manifest(jar: &mut (impl Read + Seek)) -> Result<ManifestEntry, BadJar> {
    let Range { start, end } = locate_directory(jar)?;
    jar.seek(SeekFrom::Start(start))?;
    let mut directory = jar.take(end - start);

    let mut found = None;
    let mut variable_part = Vec::new();
    while directory.limit() > 0 {
        let header: [u8; directory_entry::BYTES] =
            read_record(&mut directory, directory_entry::MAGIC)?;
        let name_length = directory_entry::NAME_LENGTH.read(&header) as usize;
        let extra_length = directory_entry::EXTRA_LENGTH.read(&header) as usize;
        let comment_length = directory_entry::COMMENT_LENGTH.read(&header) as usize;

        variable_part.resize(name_length + extra_length + comment_length, 0);
        directory.read_exact(&mut variable_part)?;
        let (name, after_name) = variable_part.split_at(name_length);

        // Java finds the manifest in any letter case.
        if !name.eq_ignore_ascii_case(MANIFEST_NAME) {
            continue;
        }

        let entry = ManifestEntry::parse(&header, &after_name[..extra_length]);
        if entry.offset >= start {
            return Err(BadJar::Unreadable);
        }
        if found.is_some() {
            return Err(BadJar::Manifests);
        }
        found = Some(entry);
    }

    found.ok_or(BadJar::Manifests)
}

/// Where the central directory starts and ends.
fn locate_directory(jar: &mut (impl Read + Seek)) -> Result<Range<u64>, BadJar> {
    let length = jar.seek(SeekFrom::End(0))?;
    let tail_start = length.saturating_sub(MAX_TAIL_BYTES as u64);
    jar.seek(SeekFrom::Start(tail_start))?;
    let mut tail = Vec::new();
    jar.read_to_end(&mut tail)?;

    let position = find_end_record(&tail).ok_or(BadJar::Unreadable)?;
    let (before_record, record) = tail.split_at(position);
    let record_offset = tail_start + position as u64;

    let Some(zip64_offset) = zip64_end_record_offset(before_record) else {
        let start = end_record::DIRECTORY_OFFSET.read(record);
        let size = end_record::DIRECTORY_SIZE.read(record);
        return directory_range(start, size, record_offset);
    };

    let zip64_offset = zip64_offset.min(record_offset);
    jar.seek(SeekFrom::Start(zip64_offset))?;
    let record: [u8; zip64_end_record::BYTES] = read_record(jar, zip64_end_record::MAGIC)?;
    let start = zip64_end_record::DIRECTORY_OFFSET.read(&record);
    let size = zip64_end_record::DIRECTORY_SIZE.read(&record);
    directory_range(start, size, zip64_offset)
}

/// The position of the last end record whose comment reaches exactly to the end of the file.
fn find_end_record(tail: &[u8]) -> Option<usize> {
    let last_possible = tail.len().checked_sub(end_record::BYTES)?;
    for position in (0..=last_possible).rev() {
        let (record, comment) = tail[position..].split_at(end_record::BYTES);
        if record.starts_with(end_record::MAGIC)
            && end_record::COMMENT_LENGTH.read(record) == comment.len() as u64
        {
            return Some(position);
        }
    }
    None
}

/// `None` when no ZIP64 locator comes just before the end record.
fn zip64_end_record_offset(before_end_record: &[u8]) -> Option<u64> {
    let locator: &[u8; zip64_locator::BYTES] = before_end_record.last_chunk()?;
    if !locator.starts_with(zip64_locator::MAGIC) {
        return None;
    }
    Some(zip64_locator::END_RECORD_OFFSET.read(locator))
}

fn directory_range(start: u64, size: u64, end_record_offset: u64) -> Result<Range<u64>, BadJar> {
    // With a gap here, readers disagree on where the directory is, and so on which manifest counts.
    if start.checked_add(size) != Some(end_record_offset) {
        return Err(BadJar::Unreadable);
    }
    Ok(start..end_record_offset)
}

impl ManifestEntry {
    fn parse(header: &[u8; directory_entry::BYTES], extra_fields: &[u8]) -> Self {
        // The ZIP64 field holds only the values that did not fit, in this order.
        let mut zip64 = zip64_values(extra_fields);
        let size = read_wide(directory_entry::SIZE, header, &mut zip64);
        let compressed_size = read_wide(directory_entry::COMPRESSED_SIZE, header, &mut zip64);
        let offset = read_wide(directory_entry::LOCAL_HEADER_OFFSET, header, &mut zip64);

        Self {
            shared_fields: header[directory_entry::SHARED_FIELDS].to_vec(),
            size,
            compressed_size,
            offset,
        }
    }
}

/// A 32-bit field, or the next ZIP64 value if the field says so. A value that is missing reads as
/// the largest there is, which no later check lets through.
fn read_wide(field: Field, header: &[u8], zip64: &mut impl Iterator<Item = u64>) -> u64 {
    match field.read(header) {
        directory_entry::SEE_ZIP64 => zip64.next().unwrap_or(u64::MAX),
        value => value,
    }
}

/// The numbers in the last ZIP64 field among an entry's extra fields.
fn zip64_values(mut extra_fields: &[u8]) -> impl Iterator<Item = u64> {
    let mut data: &[u8] = &[];
    loop {
        let length = extra_field::BYTES + extra_field::DATA_LENGTH.read(extra_fields) as usize;
        let Some((field, rest)) = extra_fields.split_at_checked(length) else {
            break;
        };
        if extra_field::ID.read(field) == extra_field::ZIP64_ID {
            data = &field[extra_field::BYTES..];
        }
        extra_fields = rest;
    }

    let (values, _remainder) = data.as_chunks();
    values.iter().copied().map(u64::from_le_bytes)
}
