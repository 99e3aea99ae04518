"""Hands subtrees to other processes, and grafts what comes back. A loan that is lost is only searched again."""

from pydantic import BaseModel

from solver_core.branching.nodes import Node
from solver_core.branching.saving import SavedTrees, boxes_in, restore, saved
from solver_core.branching.search import BranchAndCut
from solver_core.limits import Limits
from solver_core.stages import Helpers

# Lending begins when the search has run so long, and has at least so many open boxes.
FIRST_SECONDS, LEAST_OPEN = 1.0, 6
MOST_BOXES = 64
# A helper comes back after this share of the time so far, within these seconds. So it learns of better points.
LOAN_SHARE, SHORTEST_LOAN, LONGEST_LOAN = 0.5, 2.0, 20.0


class Loan(BaseModel):
    """`piece` says which part of the problem's set the trees are in."""

    piece: int
    seconds: float
    trees: SavedTrees


class Lending:
    def __init__(self, search: BranchAndCut, piece: int, helpers: Helpers, limits: Limits) -> None:
        self.search, self.piece, self.helpers, self.limits = search, piece, helpers, limits
        # The nodes of each loan, as they were.
        self.loans: dict[str, list[Node]] = {}

    def lend(self) -> None:
        search = self.search
        if (
            search.seconds < FIRST_SECONDS
            or sum(bound < search.model.target for bound, _, _ in search.queue[: 4 * LEAST_OPEN]) < LEAST_OPEN
            or not self.helpers.are_idle()
        ):
            return
        # Every other one of the lowest, so that both sides work on what holds the bound down.
        lowest = [search.pop() for _ in range(min(len(search.queue), 2 * MOST_BOXES))]
        nodes = [node for node in lowest[1::2] if node.bound < search.model.target]
        fresh = [Node(node.box, node.bound, start=node.start) for node in nodes]
        trees = saved(search, fresh, [node.box for node in nodes if node.box is not None])
        trees.nodes_seen, seconds = 0, min(max(LOAN_SHARE * search.seconds, SHORTEST_LOAN), LONGEST_LOAN)
        loan = Loan.model_construct(piece=self.piece, seconds=seconds, trees=trees)
        if nodes and (ticket := self.helpers.lend(loan.model_dump_json().encode())):
            self.loans[ticket] = nodes
            search.lent += nodes
        for node in lowest:
            if node not in search.lent:
                search.push(node)

    def collect(self, wants_all: bool) -> None:
        """With `wants_all`, the helpers are asked to come back at once."""
        search = self.search
        for ticket in list(self.loans):
            if (content := self.helpers.returned(ticket, wants_all)) is None:
                continue
            nodes = self.loans.pop(ticket)
            search.lent = [node for node in search.lent if node not in nodes]
            if not content:
                for node in nodes:
                    search.push(node)
                continue
            earlier = [(node.moves, node.evidence) for node in nodes]
            restore(search, SavedTrees.model_validate_json(content), nodes, self.limits)
            for node, (moves, evidence) in zip(nodes, earlier, strict=True):
                node.evidence = (node.evidence[0], node.evidence[1] + len(moves)) if node.evidence else evidence
                node.moves = moves + node.moves


def search_loan(search: BranchAndCut, loan: Loan, limits: Limits) -> bytes:
    """The helper's side."""
    roots, search.current = [Node(None, depth=1) for _ in loan.trees.boxes], None
    restore(search, loan.trees, roots, limits)
    search.run(loan.seconds)
    return saved(search, roots, boxes_in(loan.trees)).model_dump_json().encode()
