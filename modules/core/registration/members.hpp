// How an adapter asks for the members of a plugin's struct T. A module cannot export macros.
#pragma once

// An optional member is called if the name exists at all, so a wrong signature is an error and not a silent
// no-op.
#define CALL_IF_PRESENT(member, ...)                                                          \
    if constexpr (requires { &T::member; } || requires { this->object.member(__VA_ARGS__); }) \
    this->object.member(__VA_ARGS__)

// A public member function that has the name of an optional member must be that member.
#define REQUIRE_SIGNATURE(Class, member, is_callable, signature)                                           \
    static_assert((is_callable) ||                                                                         \
                      !requires { requires std::is_member_function_pointer_v<decltype(&Class::member)>; }, \
                  "blockprox calls this member as `" signature                                             \
                  "`; a helper of your own must be private, or have another name")

#define REQUIRE_REFERENCE(Class, member, position, message)             \
    if constexpr (requires { takes_a_copy<position>(&Class::member); }) \
    static_assert(!takes_a_copy<position>(&Class::member), message)
