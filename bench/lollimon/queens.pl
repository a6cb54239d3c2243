% The clauses of queens.lo.

columns(0, []).
columns(N, [N|L]) :- N > 0, M is N - 1, columns(M, L).

draw([X|L], X, L).
draw([Y|L], X, [Y|M]) :- draw(L, X, M).

apart(X, Y) :- X > Y ; Y > X.

calm(_, _, []).
calm(U, D, [Q|L]) :- V is U + 1, apart(V, Q), E is D - 1, apart(E, Q), calm(V, E, L).

place([], Board, Board).
place(Free, Placed, Board) :- draw(Free, Q, Rest), calm(Q, Q, Placed), place(Rest, [Q|Placed], Board).

queens(N, Board) :- columns(N, Free), place(Free, [], Board).

final([X], X).
final([_|L], X) :- final(L, X).

show(B) :- atomic_list_concat(B, ' :: ', Text), format("~w :: nil~n", [Text]).

corners(N) :- (queens(N, B), B = [1|T], final(T, 4), show(B), fail) ; true.
