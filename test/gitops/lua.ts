// Runs a script as Argo CD does: with `obj`, the base and table libraries, and no string or math library.
import { readFileSync } from 'node:fs';
import fengari from 'fengari';
import { load } from 'js-yaml';

const { lua, lauxlib, lualib, to_luastring } = fengari;

function push(state, value) {
  if (typeof value === 'string') lua.lua_pushstring(state, to_luastring(value));
  else if (typeof value === 'number') lua.lua_pushnumber(state, value);
  else if (typeof value === 'boolean') lua.lua_pushboolean(state, value);
  else if (value === null) lua.lua_pushnil(state);
  else {
    lua.lua_newtable(state);
    for (const [key, item] of Object.entries(value)) {
      push(state, Array.isArray(value) ? Number(key) + 1 : key);
      push(state, item);
      lua.lua_settable(state, -3);
    }
  }
}

function read(state, index) {
  const type = lua.lua_type(state, index);
  if (type === lua.LUA_TSTRING) return lua.lua_tojsstring(state, index);
  if (type === lua.LUA_TNUMBER) return lua.lua_tonumber(state, index);
  if (type === lua.LUA_TBOOLEAN) return lua.lua_toboolean(state, index);
  const table = lua.lua_absindex(state, index);
  const result = lua.lua_rawlen(state, table) > 0 ? [] : {};
  for (lua.lua_pushnil(state); lua.lua_next(state, table); lua.lua_pop(state, 1)) {
    result[Array.isArray(result) ? read(state, -2) - 1 : read(state, -2)] = read(state, -1);
  }
  return result;
}

export function runLua(script, obj) {
  const state = lauxlib.luaL_newstate();
  lauxlib.luaL_requiref(state, to_luastring('_G'), lualib.luaopen_base, 1);
  lauxlib.luaL_requiref(state, to_luastring('table'), lualib.luaopen_table, 1);
  push(state, obj);
  lua.lua_setglobal(state, to_luastring('obj'));
  if (lauxlib.luaL_dostring(state, to_luastring(script))) throw new Error(lua.lua_tojsstring(state, -1));
  return read(state, -1);
}

const { data } = load(readFileSync(new URL('../../hooks/argocd/argocd-cm.yaml', import.meta.url), 'utf8'));
const actions = load(data['resource.customizations.actions.autocrane.io_DataSource']);

export const healthOf = (source) => runLua(data['resource.customizations.health.autocrane.io_DataSource'], source);
export const act = (name, source) =>
  runLua(actions.definitions.find((each) => each.name === name)['action.lua'], source);
export const offered = (source) =>
  Object.entries(runLua(actions['discovery.lua'], source))
    .flatMap(([name, { disabled }]) => (disabled ? [] : name))
    .sort((a, b) => a.localeCompare(b));
