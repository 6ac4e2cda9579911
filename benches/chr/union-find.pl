% examples/union-find.seethe in Constraint Handling Rules, with the same firings of the five rules
% below. A logic variable carries the root, where Seethe has a `found` fact.
%
%     swipl -O benches/chr/union-find.pl SIZE UNIONS

:- use_module(library(chr)).
:- chr_option(debug, off).
:- chr_option(optimize, full).
:- initialization(main, main).

:- chr_constraint
    parent(+dense_int, +dense_int),     % element, parent
    root(+dense_int),
    union(+dense_int, +dense_int),
    find(+dense_int, -int),             % element, root
    link(+dense_int, +dense_int).

% An operation always finds its partners, so the trees need wake nobody.
start  @ union(A, B) <=> find(A, X), find(B, Y), link(X, Y).
climb  @ parent(A, B) # passive \ find(A, X) <=> find(B, X).
arrive @ root(A) # passive \ find(A, X) <=> X = A.
same   @ link(A, A) <=> true.
join   @ link(A, B), root(B) # passive <=> parent(B, A).

%!  main(+Arguments:list(atom)) is det.
main(Arguments) :-
    maplist(atom_number, Arguments, [Size, Unions]),
    Last is Size - 1,
    numlist(0, Last, Elements),
    maplist(root, Elements),
    unions(0, Unions, Size),
    aggregate_all(r(count, sum(A)), current_chr_constraint(root(A)), r(Count, SumOfRoots)),
    format("sets(~d, ~d).~n", [Count, SumOfRoots]).

%!  unions(+Number:integer, +Unions:integer, +Size:integer) is det.
unions(Number, Unions, Size) :-
    (   Number < Unions
    ->  First is 2 * Number,
        Second is First + 1,
        pick(First, Size, A),
        pick(Second, Size, B),
        union(A, B),
        Next is Number + 1,
        unions(Next, Unions, Size)
    ;   true
    ).

%!  pick(+X:integer, +Size:integer, -Element:integer) is det.
%
%   Element looks random and depends on X and Size alone.
pick(X, Size, Element) :-
    Y is (X * 1103515245 + 12345) mod 2147483647,
    Element is Y * Y mod 2147483647 mod Size.
