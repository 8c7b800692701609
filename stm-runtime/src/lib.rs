//! Software transactional memory under snapshot isolation.
