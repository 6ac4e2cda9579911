% examples/lcc/fibonacci.lcc in Constraint Handling Rules, with the same firings of `leaf` and `branch`.
%
%     swipl -O benches/chr/fibonacci.pl N

:- use_module(library(chr)).
:- chr_option(debug, off).
:- chr_option(optimize, full).
:- initialization(main, main).

:- chr_constraint fib(+int, ?any), sum(?any, ?any, ?any).

% The sum comes last, as in the agent. CHR has finished both calls by then, so it never has to wait.
leaf @ fib(N, F) <=> N < 2 | F = N.
branch @ fib(N, F) <=> N > 1 | N1 is N - 1, N2 is N - 2, fib(N1, A), fib(N2, B), sum(A, B, F).
add @ sum(A, B, F) <=> nonvar(A), nonvar(B) | F is A + B.

%!  main(+Arguments:list(atom)) is det.
main(Arguments) :-
    maplist(atom_number, Arguments, [N]),
    fib(N, F),
    format("R = ~d~n", [F]).
