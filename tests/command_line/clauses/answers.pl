% Makes SWI-Prolog print every answer to the queries of a file, in the form that Seethe does.

:- module(answers, []).
:- initialization(main, main).

main([File]) :-
    set_stream(user_output, encoding(utf8)),
    open(File, read, In, [encoding(utf8)]),
    items(In, Items),
    forall((member(Clause-_, Items), Clause \= (?- _)), assertz(user:Clause)),
    forall(member((?- Goal)-Names, Items), query(Goal, Names)).

items(In, Items) :-
    read_term(In, Term, [variable_names(Names), double_quotes(atom)]),
    ( Term == end_of_file -> Items = [] ; Items = [Term-Names|Rest], items(In, Rest) ).

query(Goal, Names) :-
    exclude(is_hidden, Names, Shown),
    forall((user:Goal *-> answer(Shown, Text) ; Text = no), format("answer: ~w~n", [Text])).

is_hidden(Name = _) :- sub_atom(Name, 0, _, _, '_').

answer(Shown, Text) :-
    maplist(name_if_unbound, Shown),
    term_variables(Shown, Others),
    foldl(number_variable, Others, 1, _),
    findall(Binding, binding(Shown, Binding), Bindings),
    ( Bindings == [] -> Text = yes ; atomic_list_concat(Bindings, ', ', Text) ).

name_if_unbound(Name = Value) :- ignore(Value = '$VAR'(Name)).

number_variable('$VAR'(Name), Number, Next) :- atom_concat('_', Number, Name), Next is Number + 1.

binding(Shown, Binding) :-
    member(Name = Value, Shown),
    Value \== '$VAR'(Name),
    format(atom(Binding), "~w = ~W", [Name, Value, [quoted(true), numbervars(true), priority(699)]]).
