use std::io::{Cursor, Write};

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

/// A bundle that names itself `id`, with `padding` bytes stored beside its manifest.
pub fn jar(id: &str, padding: usize) -> Vec<u8> {
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    let stored = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    zip.start_file("META-INF/MANIFEST.MF", stored).unwrap();
    write!(
        zip,
        "Manifest-Version: 1.0\r\nNest-Bundle-Identifier: {id}\r\n\r\n"
    )
    .unwrap();
    zip.start_file("padding", stored).unwrap();
    zip.write_all(&vec![7; padding]).unwrap();
    zip.finish().unwrap().into_inner()
}
