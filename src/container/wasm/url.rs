//! File names as the relative URLs that `external_debug_info` holds.

use std::fmt::Write;

/// Escapes only what a browser would misread, since lldb takes the URL for a path as it stands.
pub fn from_file_name(name: &[u8]) -> String {
    let mut url = String::new();
    for chunk in name.utf8_chunks() {
        for character in chunk.valid().chars() {
            if character.is_ascii_control() || "%#?:\\".contains(character) {
                push_escape(&mut url, character as u8);
            } else {
                url.push(character);
            }
        }
        for &byte in chunk.invalid() {
            push_escape(&mut url, byte);
        }
    }
    url
}

fn push_escape(url: &mut String, byte: u8) {
    write!(url, "%{byte:02X}").expect("a string takes any text");
}

/// The reverse of `from_file_name`. A `%` that starts no escape stands for itself.
pub fn to_file_name(mut url: &[u8]) -> Vec<u8> {
    let digit = |byte: u8| char::from(byte).to_digit(16);
    let mut name = Vec::new();
    while let [first, rest @ ..] = url {
        if let [b'%', high, low, rest @ ..] = url
            && let (Some(high), Some(low)) = (digit(*high), digit(*low))
        {
            name.push((high * 16 + low) as u8);
            url = rest;
        } else {
            name.push(*first);
            url = rest;
        }
    }
    name
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_name_comes_back_and_a_plain_one_is_its_own_url() {
        assert_eq!(
            from_file_name("café app.debug".as_bytes()),
            "café app.debug"
        );
        assert_eq!(from_file_name(b"a#1%\xff"), "a%231%25%FF");
        let every_byte: Vec<u8> = (0..=u8::MAX).collect();
        assert_eq!(
            to_file_name(from_file_name(&every_byte).as_bytes()),
            every_byte
        );
        assert_eq!(to_file_name(b"100%"), b"100%");
    }
}
