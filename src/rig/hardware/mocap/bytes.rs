//! Reading a packet without ever reading past its end.

pub struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn slice(&mut self, length: usize) -> Option<&'a [u8]> {
        self.0.split_off(..length)
    }

    pub fn array<const N: usize>(&mut self) -> Option<[u8; N]> {
        self.slice(N)?.try_into().ok()
    }

    /// Text up to a NUL.
    pub fn text(&mut self) -> Option<String> {
        let text = self.slice(self.0.iter().position(|byte| *byte == 0)? + 1)?;
        Some(String::from_utf8_lossy(&text[..text.len() - 1]).into_owned())
    }

    /// `N` numbers, each read from `SIZE` bytes.
    pub fn numbers<const N: usize, const SIZE: usize, T: Into<f64>>(
        &mut self,
        read: fn([u8; SIZE]) -> T,
    ) -> Option<[f64; N]> {
        let chunks = self.slice(N * SIZE)?.as_chunks().0;
        Some(std::array::from_fn(|index| read(chunks[index]).into()))
    }
}
