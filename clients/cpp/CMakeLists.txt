cmake_minimum_required(VERSION 3.16)
project(paretod_client LANGUAGES CXX)

find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++ protobuf)
find_program(PROTOC protoc)
find_program(GRPC_PLUGIN grpc_cpp_plugin)
if(NOT PROTOC OR NOT GRPC_PLUGIN)
  message(FATAL_ERROR "needs protoc and grpc_cpp_plugin: apt install protobuf-compiler-grpc")
endif()

get_filename_component(PROTO_ROOT ../../proto ABSOLUTE)
set(PROTO ${PROTO_ROOT}/paretod/v1/paretod.proto)
set(STUBS ${CMAKE_CURRENT_BINARY_DIR}/paretod/v1/paretod)
add_custom_command(
  OUTPUT ${STUBS}.pb.cc ${STUBS}.pb.h ${STUBS}.grpc.pb.cc ${STUBS}.grpc.pb.h
  COMMAND ${PROTOC} -I ${PROTO_ROOT} --cpp_out=. --grpc_out=.
          --plugin=protoc-gen-grpc=${GRPC_PLUGIN} ${PROTO}
  DEPENDS ${PROTO}
  VERBATIM)

add_library(paretod_client src/client.cc ${STUBS}.pb.cc ${STUBS}.grpc.pb.cc)
add_library(paretod::client ALIAS paretod_client)
target_compile_features(paretod_client PUBLIC cxx_std_17)
target_include_directories(paretod_client PUBLIC include ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(paretod_client PUBLIC PkgConfig::GRPC Threads::Threads)

if(CMAKE_SOURCE_DIR STREQUAL CMAKE_CURRENT_SOURCE_DIR)
  add_executable(example example.cc)
  target_link_libraries(example PRIVATE paretod::client)
endif()
