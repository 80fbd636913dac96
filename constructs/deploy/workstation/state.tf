# Turns `terraform state pull` into the lines that state.sh reads. Terraform is the one JSON parser that every machine
# which applies is sure to have.
locals {
  state = jsondecode(file("state.json"))

  instances = flatten([for resource in local.state.resources : [for instance in resource.instances : {
    name     = trimprefix(resource.name, "astro_cluster_")
    key      = try(instance.index_key, "")
    id       = try(instance.attributes.id, "")
    is_good  = !can(instance.status)
    is_old   = can(instance.deposed)
    input    = try(instance.attributes.input.value, instance.attributes.triggers, {})
    triggers = try(instance.attributes.triggers_replace.value, instance.attributes.triggers, {})
  }] if can(regex("^astro_cluster_", resource.name)) && resource.mode == "managed" && !can(resource.module)])

  named    = { for instance in local.instances : instance.name => instance... }
  recorded = try(local.named.ledger[0].input.deploy, "")
  guard    = try([for guard in local.named.guard : guard.id if guard.is_good && !guard.is_old][0], "")

  hosts = [for host in local.instances : {
    connection = base64encode(join("", [for name, value in host.input : "${name}=${value}\n"]))
    machine    = host.input.ASTRO_CLUSTER_MACHINE
    visits     = [for visit in try(local.named["${host.name}_${host.key}"], []) : visit if !can(visit.triggers.skipped)]
  } if contains(["storage", "origin", "web"], host.name)]

  # Format 1 has neither an owner nor a ledger, so its triggers must tell which hosts and sites it has.
  unowned_visits = flatten([for host in local.hosts : [
    for visit in host.visits : merge(visit, { host = host }) if !can(visit.triggers.owned)
  ]])

  lines = flatten([
    "lineage ${local.state.lineage}",
    [for owner in try(local.named.owner, []) : "owner ${owner.id}"],
    "deploy ${local.recorded == "" ? local.guard : local.recorded}",
    "next ${local.guard}",
    "ledger ${local.recorded}",

    [for host in local.hosts : "host ${host.connection} ${anytrue([for visit in host.visits : visit.is_good]) ? "recorded" : "unrecorded"}"],
    [for visit in local.unowned_visits : "digest ${sha256(join("", [for key, text in visit.triggers : "${key}\n${text}\n"]))}"],

    [for part, site in try(local.named.ledger[0].input.sites, {}) :
      "site ${part} ${site.folder} ${base64encode(join("", [for name, value in site.host : "${name}=${value}\n"]))} ${site.id}"
    ],
    [for visit in local.unowned_visits : [for key, text in visit.triggers : join(" ", [
      "site ${trimprefix(key, "part/")} /var/lib/${trimprefix(key, "part/")}",
      # Where a failed deploy has put another address in its place, the state no longer knows how to log in.
      visit.triggers.machine == visit.host.machine ? visit.host.connection : base64encode(
        "ASTRO_CLUSTER_HOST=${regex("^origin_(.*)", visit.name)[0]}\nASTRO_CLUSTER_MACHINE=${visit.triggers.machine}\n"
      ),
      regex("\nsetting id (.*)", text)[0],
    ]) if can(regex("^driver astro-origin.sh\n", text))] if visit.is_good && local.recorded == ""],
  ])
}
