% examples/primes.seethe in Constraint Handling Rules, with the same firings of `sift`.
%
%     swipl -O benches/chr/primes.pl SIZE

:- use_module(library(chr)).
:- chr_option(debug, off).
:- chr_option(optimize, full).
:- initialization(main, main).

:- chr_type age ---> new ; old.
:- chr_constraint prime(+int, +age).

% No index helps here, and CHR scans a store newest first. Taking the divisor and giving it back
% moves it to the front, where the small primes gather: several times faster than the textbook's
% `prime(I) \ prime(J)`. Numbers arrive in rising order, so only a new one needs to search.
sift @ prime(J, new), prime(I, _) # passive <=> J mod I =:= 0 | prime(I, old).

%!  main(+Arguments:list(atom)) is det.
main(Arguments) :-
    maplist(atom_number, Arguments, [Size]),
    candidates(2, Size),
    aggregate_all(r(count, max(P)), current_chr_constraint(prime(P, _)), r(Count, Largest)),
    format("primes(~d, ~d).~n", [Count, Largest]).

%!  candidates(+From:integer, +To:integer) is det.
candidates(From, To) :-
    (   From =< To
    ->  prime(From, new),
        Next is From + 1,
        candidates(Next, To)
    ;   true
    ).
