// Node potentials of a spanning tree that change a whole subtree at a time.
//
// The tree is kept as its Euler tour: one token for each node, and one for each direction of each
// edge. A subtree is a stretch of the tour, and giving it a new root is a rotation of that stretch.
// The tour is a linked list of pieces of one array, and each piece has an offset that applies to
// all its nodes. So a pivot costs a few splits and one addition for each piece that moves, in place
// of one for each node. The array is rewritten once enough has been spent on walking over pieces.
#pragma once

#include <vector>

#include "transport/types.hpp"

namespace simvalid::transport {

class EulerTour {
 public:
  // Nodes are their own tokens. The two tokens of an edge differ in their last bit.
  using Token = std::int32_t;

  EulerTour() = default;
  // `parents` covers every node but the root, which is numbered last.
  explicit EulerTour(const std::vector<Node>& parents);

  // The token that leads down to `node` in the tree as it was at construction.
  Token first_edge_to(Node node) const { return first_edge_ + 2 * node; }
  Index n_tokens() const { return std::ssize(places_); }

  double potential(Node node) const { return base_[node] + offsets_[places_[node].piece]; }

  // Whether `node` is in the subtree that `down` leads into.
  bool is_below(Token down, Node node) const;

  // Cuts off the subtree that `down` leads into, adds `shift` to its potentials, and hangs it from
  // `outer` by its node `inner`. From then on `down` leads from `outer` to `inner`.
  void move_subtree(Token down, Node inner, Node outer, double shift);

  // The tour from the root. Until the next move, set_potential may be called.
  const std::vector<Token>& flatten();
  void set_potential(Node node, double value) { base_[node] = value; }

 private:
  using PieceId = std::int32_t;
  struct Piece {
    std::int32_t begin;
    std::int32_t end;
    PieceId previous;
    PieceId next;
  };
  struct Place {
    std::int32_t position;
    PieceId piece;
  };

  void shift_pieces(PieceId first, PieceId last, double shift);
  void cut_into_pieces();
  void split(PieceId piece, std::int32_t position);
  void split_before(Token token) { split(places_[token].piece, places_[token].position); }
  void split_after(Token token) { split(places_[token].piece, places_[token].position + 1); }
  void link(PieceId first, PieceId second);

  Node root_ = 0;
  Token first_edge_ = 0;
  std::vector<Token> tokens_;
  std::vector<Token> spare_tokens_;
  std::vector<Place> places_;
  std::vector<Piece> pieces_;
  std::vector<double> offsets_;
  std::vector<double> base_;
  Index pieces_walked_ = 0;
};

}  // namespace simvalid::transport
