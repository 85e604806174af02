//! The records of a ZIP file, and where each has the fields that we read.
//!
//! A record starts with its `MAGIC`, and `BYTES` is its size without its parts of variable length.

use std::io::Read;

use super::BadJar;

/// A little-endian number at a fixed place in a record.
#[derive(Clone, Copy)]
pub struct Field {
    offset: usize,
    width: usize,
}

impl Field {
    const fn u16_at(offset: usize) -> Self {
        Self { offset, width: 2 }
    }

    const fn u32_at(offset: usize) -> Self {
        Self { offset, width: 4 }
    }

    const fn u64_at(offset: usize) -> Self {
        Self { offset, width: 8 }
    }

    /// Bytes past the end of `record` count as zero.
    pub fn read(self, record: &[u8]) -> u64 {
        let present = record.iter().skip(self.offset).take(self.width);
        let mut bytes = [0; 8];
        for (index, byte) in present.enumerate() {
            bytes[index] = *byte;
        }
        u64::from_le_bytes(bytes)
    }
}

/// Reads the fixed part of a record, which must start with `magic`.
pub fn read_record<const BYTES: usize>(
    jar: &mut impl Read,
    magic: &[u8],
) -> Result<[u8; BYTES], BadJar> {
    let mut record = [0; BYTES];
    jar.read_exact(&mut record)?;
    if !record.starts_with(magic) {
        return Err(BadJar::Unreadable);
    }
    Ok(record)
}

/// Comes before a file's data. The name and the extra fields follow it.
pub mod local_header {
    use super::Field;

    pub const MAGIC: &[u8] = b"PK\x03\x04";
    pub const BYTES: usize = 30;
    pub const NAME_LENGTH: Field = Field::u16_at(26);
    pub const EXTRA_LENGTH: Field = Field::u16_at(28);
}

/// Describes a file in the central directory. The name, the extra fields and a comment follow it.
pub mod directory_entry {
    use std::ops::Range;

    use super::Field;

    pub const MAGIC: &[u8] = b"PK\x01\x02";
    pub const BYTES: usize = 46;
    /// The method, time, date and checksum, which a local header has in the same order.
    pub const SHARED_FIELDS: Range<usize> = 10..20;
    pub const COMPRESSED_SIZE: Field = Field::u32_at(20);
    pub const SIZE: Field = Field::u32_at(24);
    pub const NAME_LENGTH: Field = Field::u16_at(28);
    pub const EXTRA_LENGTH: Field = Field::u16_at(30);
    pub const COMMENT_LENGTH: Field = Field::u16_at(32);
    pub const LOCAL_HEADER_OFFSET: Field = Field::u32_at(42);
    /// Stands in a 32-bit field whose value is in the ZIP64 extra field.
    pub const SEE_ZIP64: u64 = 0xFFFF_FFFF;
}

/// One of an entry's extra fields. It has an id in place of a magic, and its data follows.
pub mod extra_field {
    use super::Field;

    pub const BYTES: usize = 4;
    pub const ID: Field = Field::u16_at(0);
    pub const DATA_LENGTH: Field = Field::u16_at(2);
    pub const ZIP64_ID: u64 = 1;
}

/// Says where the central directory is. Only the archive's comment follows it.
pub mod end_record {
    use super::Field;

    pub const MAGIC: &[u8] = b"PK\x05\x06";
    pub const BYTES: usize = 22;
    pub const DIRECTORY_SIZE: Field = Field::u32_at(12);
    pub const DIRECTORY_OFFSET: Field = Field::u32_at(16);
    pub const COMMENT_LENGTH: Field = Field::u16_at(20);
    pub const MAX_COMMENT_BYTES: usize = 0xFFFF;
}

/// Comes just before the end record in a ZIP64 archive, and says where the ZIP64 one is.
pub mod zip64_locator {
    use super::Field;

    pub const MAGIC: &[u8] = b"PK\x06\x07";
    pub const BYTES: usize = 20;
    pub const END_RECORD_OFFSET: Field = Field::u64_at(8);
}

/// Says where the central directory is, in place of the end record.
pub mod zip64_end_record {
    use super::Field;

    pub const MAGIC: &[u8] = b"PK\x06\x06";
    pub const BYTES: usize = 56;
    pub const DIRECTORY_SIZE: Field = Field::u64_at(40);
    pub const DIRECTORY_OFFSET: Field = Field::u64_at(48);
}
