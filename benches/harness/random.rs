//! Random numbers that cost little beside the shortest transaction.

pub struct XorShift(u64);

impl XorShift {
    /// Each stream gives the same numbers in every run.
    pub fn new(stream: usize) -> Self {
        Self(0x9E37_79B9_7F4A_7C15_u64.wrapping_mul(stream as u64 + 1))
    }

    #[inline]
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (((self.0 >> 32) * bound as u64) >> 32) as usize
    }

    /// Two different numbers.
    #[inline]
    pub fn pair_below(&mut self, bound: usize) -> (usize, usize) {
        let first = self.below(bound);
        let second = self.below(bound - 1);
        (first, second + usize::from(second >= first))
    }
}
