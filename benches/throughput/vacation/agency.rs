//! A travel agency's rules, written once for any kind of ordered table.

use crate::harness::XorShift;

/// Cars, flights and rooms.
pub const KINDS: usize = 3;
const QUERIES: usize = 4;
/// How many places an update adds or withdraws.
const BLOCK: u32 = 100;

/// A car model, a flight or a hotel.
#[derive(Clone, Copy)]
pub struct Offer {
    places: u32,
    pub booked: u32,
    price: u32,
}

impl Offer {
    pub fn random(random: &mut XorShift) -> Self {
        let places = BLOCK * (1 + random.below(5) as u32);
        Self { places, booked: 0, price: random_price(random) }
    }

    pub fn is_overbooked(&self) -> bool {
        self.booked > self.places
    }
}

fn random_price(random: &mut XorShift) -> u32 {
    50 + 10 * random.below(5) as u32
}

/// Where an offer is.
#[derive(Clone, Copy)]
pub struct Listing {
    pub kind: u8,
    pub id: u32,
}

#[derive(Clone, Copy)]
pub struct Booking {
    pub listing: Listing,
    price: u32,
}

pub type Customer = Vec<Booking>;

/// An ordered table, as a transaction or the holder of a lock sees it.
pub trait Rows<V> {
    fn with<R>(&self, id: u32, inspect: impl Fn(&V) -> R) -> Option<R>;
    fn modify(&mut self, id: u32, change: impl Fn(&mut V));
    fn upsert(&mut self, id: u32, default: impl Fn() -> V, change: impl Fn(&mut V));
    fn remove(&mut self, id: u32) -> Option<V>;
}

pub enum Request {
    /// For each kind, book the dearest of the listed offers that has room.
    Book { customer: u32, listings: [Listing; QUERIES] },
    /// Bill a customer, cancel the bookings and delete the row.
    Delete { customer: u32 },
    /// Add places at a new price, or with none withdraw them.
    Update([(Listing, Option<u32>); QUERIES]),
}

impl Request {
    /// 90% are bookings, and all are for the first 60% of the rows.
    pub fn random(random: &mut XorShift, rows: usize) -> Self {
        let id = |random: &mut XorShift| random.below(rows * 6 / 10) as u32;
        let listing =
            |random: &mut XorShift| Listing { kind: random.below(KINDS) as u8, id: id(random) };
        match random.below(20) {
            0 => Self::Delete { customer: id(random) },
            1 => {
                Self::Update([(); _].map(|()| {
                    (listing(random), (random.below(2) == 0).then(|| random_price(random)))
                }))
            }
            _ => Self::Book { customer: id(random), listings: [(); _].map(|()| listing(random)) },
        }
    }
}

pub struct Agency<O, C> {
    pub offers: [O; KINDS],
    pub customers: C,
}

impl<O: Rows<Offer>, C: Rows<Customer>> Agency<O, C> {
    /// Returns what is billed.
    pub fn serve(&mut self, request: &Request) -> u32 {
        match request {
            Request::Book { customer, listings } => self.book(*customer, listings),
            Request::Delete { customer } => return self.delete(*customer),
            Request::Update(changes) => {
                changes.iter().for_each(|&(at, price)| self.update(at, price))
            }
        }
        0
    }

    fn table(&mut self, listing: Listing) -> &mut O {
        &mut self.offers[usize::from(listing.kind)]
    }

    fn book(&mut self, customer: u32, listings: &[Listing]) {
        let mut dearest = [None::<Booking>; KINDS];
        for &listing in listings {
            let best = &mut dearest[usize::from(listing.kind)];
            if let Some(offer) = self.table(listing).with(listing.id, Offer::clone)
                && offer.booked < offer.places
                && best.is_none_or(|best| offer.price > best.price)
            {
                *best = Some(Booking { listing, price: offer.price });
            }
        }
        if dearest.iter().all(Option::is_none) {
            return;
        }
        for Booking { listing, .. } in dearest.into_iter().flatten() {
            self.table(listing).modify(listing.id, |offer| offer.booked += 1);
        }
        self.customers.upsert(customer, Vec::new, |all| all.extend(dearest.iter().flatten()));
    }

    fn delete(&mut self, customer: u32) -> u32 {
        let bookings = self.customers.remove(customer).unwrap_or_default();
        for &Booking { listing, .. } in &bookings {
            self.table(listing).modify(listing.id, |offer| offer.booked -= 1);
        }
        bookings.iter().map(|booking| booking.price).sum()
    }

    fn update(&mut self, listing: Listing, price: Option<u32>) {
        let (table, id) = (self.table(listing), listing.id);
        if let Some(price) = price {
            let add =
                |offer: &mut Offer| (offer.places, offer.price) = (offer.places + BLOCK, price);
            return table.upsert(id, || Offer { places: 0, booked: 0, price }, add);
        }
        match table.with(id, Offer::clone) {
            Some(Offer { places: BLOCK, booked: 0, .. }) => _ = table.remove(id),
            Some(Offer { places, booked, .. }) if booked + BLOCK <= places => {
                table.modify(id, |offer| offer.places -= BLOCK);
            }
            _ => {}
        }
    }
}
