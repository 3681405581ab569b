#include "transport/euler_tour.hpp"

#include <algorithm>
#include <cmath>

namespace simvalid::transport {

EulerTour::EulerTour(const std::vector<Node>& parents)
    : root_(static_cast<Node>(parents.size())),
      first_edge_(static_cast<Token>(round_up(root_ + 1, 2))),
      places_(first_edge_to(root_)),
      base_(root_ + 1) {
  constexpr Node kNone = -1;
  std::vector<Node> next_child(root_ + 1, kNone);
  std::vector<Node> sibling(root_);
  for (Node node = 0; node < root_; ++node) {
    sibling[node] = next_child[parents[node]];
    next_child[parents[node]] = node;
  }

  tokens_.reserve(places_.size());
  tokens_.push_back(root_);
  for (Node node = root_; node != root_ || next_child[node] != kNone;) {
    if (const Node child = next_child[node]; child != kNone) {
      next_child[node] = sibling[child];
      tokens_.push_back(first_edge_to(child));
      tokens_.push_back(child);
      node = child;
    } else {
      tokens_.push_back(first_edge_to(node) ^ 1);
      node = parents[node];
    }
  }
  spare_tokens_.resize(tokens_.size());
  cut_into_pieces();
}

// Walks in from both ends of the subtree's stretch, so that the two chains of loads overlap.
bool EulerTour::is_below(Token down, Node node) const {
  const Place sought = places_[node];
  const Place begin = places_[down];
  const Place end = places_[down ^ 1];
  const bool after_begin = sought.piece == begin.piece && sought.position > begin.position;
  const bool before_end = sought.piece == end.piece && sought.position < end.position;
  if (begin.piece == end.piece && begin.position < end.position) return after_begin && before_end;
  if (after_begin || before_end) return true;
  for (PieceId first = begin.piece, last = end.piece;;) {
    first = pieces_[first].next;
    if (first == last) return false;
    if (first == sought.piece) return true;
    last = pieces_[last].previous;
    if (last == first) return false;
    if (last == sought.piece) return true;
  }
}

void EulerTour::move_subtree(Token down, Node inner, Node outer, double shift) {
  const Token up = down ^ 1;
  for (const Token token : {down, up, inner, outer}) split_before(token);
  for (const Token token : {down, up}) split_after(token);
  const PieceId entry = places_[down].piece;
  const PieceId exit = places_[up].piece;
  const PieceId first = places_[inner].piece;
  const PieceId host = places_[outer].piece;

  // Close the gap that the subtree leaves, and close the subtree into a ring.
  link(pieces_[entry].previous, pieces_[exit].next);
  link(pieces_[exit].previous, pieces_[entry].next);
  // Open the ring at `inner`, and let it in just before `outer`.
  link(pieces_[first].previous, exit);
  link(entry, first);
  link(pieces_[host].previous, entry);
  link(exit, host);

  shift_pieces(first, pieces_[exit].previous, shift);
  if (pieces_walked_ > 2 * n_tokens()) flatten();
}

// Walks in from both ends, so that the two chains of loads overlap.
void EulerTour::shift_pieces(PieceId first, PieceId last, double shift) {
  for (;; last = pieces_[last].previous) {
    pieces_walked_ += 2;
    offsets_[first] += shift;
    if (first == last) return;
    offsets_[last] += shift;
    first = pieces_[first].next;
    if (first == last) return;
  }
}

const std::vector<EulerTour::Token>& EulerTour::flatten() {
  for (Node node = 0; node < root_; ++node) base_[node] = potential(node);
  split_before(root_);
  const PieceId first = places_[root_].piece;
  Token* out = spare_tokens_.data();
  PieceId piece = first;
  do {
    out =
        std::copy(tokens_.data() + pieces_[piece].begin, tokens_.data() + pieces_[piece].end, out);
    piece = pieces_[piece].next;
  } while (piece != first);
  tokens_.swap(spare_tokens_);
  cut_into_pieces();
  return tokens_;
}

// Pieces of about √n tokens balance the cost of splitting one against that of walking over them.
void EulerTour::cut_into_pieces() {
  const auto size = static_cast<std::int32_t>(tokens_.size());
  const auto length = static_cast<std::int32_t>(std::sqrt(size) / 2) + 16;
  pieces_.clear();
  for (std::int32_t begin = 0; begin < size; begin += length) {
    const auto id = static_cast<PieceId>(pieces_.size());
    pieces_.push_back({begin, std::min(begin + length, size), id - 1, id + 1});
    for (std::int32_t position = begin; position < pieces_.back().end; ++position) {
      places_[tokens_[position]] = {position, id};
    }
  }
  link(static_cast<PieceId>(pieces_.size()) - 1, 0);
  offsets_.assign(pieces_.size(), 0.0);
  pieces_walked_ = 0;
}

// The shorter part gets a new number.
void EulerTour::split(PieceId piece, std::int32_t position) {
  const Piece old = pieces_[piece];
  if (position == old.begin || position == old.end) return;
  const auto added = static_cast<PieceId>(pieces_.size());
  if (position - old.begin < old.end - position) {
    pieces_.push_back({old.begin, position, old.previous, piece});
    pieces_[piece].begin = position;
    pieces_[piece].previous = pieces_[old.previous].next = added;
  } else {
    pieces_.push_back({position, old.end, piece, old.next});
    pieces_[piece].end = position;
    pieces_[piece].next = pieces_[old.next].previous = added;
  }
  offsets_.push_back(offsets_[piece]);
  const Piece part = pieces_.back();
  for (std::int32_t at = part.begin; at < part.end; ++at) places_[tokens_[at]].piece = added;
}

void EulerTour::link(PieceId first, PieceId second) {
  pieces_[first].next = second;
  pieces_[second].previous = first;
}

}  // namespace simvalid::transport
